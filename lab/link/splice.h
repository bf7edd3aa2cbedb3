/* Copies between two connected TCP sockets, both ways, with their half-closes and resets. It holds
 * no data itself, so each side's flow control reaches the other. */
#pragma once

#include <ev.h>
#include <stdbool.h>
#include <stdint.h>

typedef struct fc_splice fc_splice;

/* Takes both non-blocking sockets. `ended` is called once, and should free the splice. */
fc_splice *fc_splice_new(struct ev_loop *loop, int first, int second, void (*ended)(void *user),
                         void *user);
void fc_splice_free(fc_splice *splice); /* takes NULL; resets what has not ended */

/* When it last copied from the first socket, or began; 0 once that way has ended. */
int64_t fc_splice_first_active_us(const fc_splice *splice);

/* Closes a socket with a reset. */
void fc_socket_reset(int fd);
