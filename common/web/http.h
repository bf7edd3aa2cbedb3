/* A small HTTP server on a libev loop, over libmicrohttpd. It never waits for a client. All
 * functions and hooks belong to the loop's thread. */
#pragma once

#include "common/base/json.h"
#include "common/runtime/udp.h"
#include "common/web/tls.h"

#define FC_HTTP_MAX_BODY_BYTES 16384
#define FC_HTTP_MAX_SDP_BYTES 65536 /* a body of FC_SDP_TYPE */
#define FC_HTTP_MAX_CONNECTIONS 96
#define FC_HTTP_MAX_VIEWERS 16 /* of one broadcast */

#define FC_SDP_TYPE "application/sdp"

typedef struct fc_request fc_request;

/* All that these give is borrowed, and NULL where the request has none. */
const char *fc_request_method(const fc_request *request);
const char *fc_request_path(const fc_request *request);
const char *fc_request_header(const fc_request *request, const char *name);
const char *fc_request_argument(const fc_request *request, const char *name);
const GString *fc_request_body(const fc_request *request);

/* Whether the body has this media type, whatever its parameters. */
bool fc_request_has_type(const fc_request *request, const char *type);
/* This host's end of the connection. */
fc_address fc_request_local_address(const fc_request *request);
fc_address fc_request_remote_address(const fc_request *request);

/* A handler calls exactly one of these, or fc_broadcast_join. */
void fc_request_reply(fc_request *request, const char *type, const void *data, size_t size);
void fc_request_reply_json(fc_request *request, const json_t *value);
/* Answers {"error": reason}. */
void fc_request_refuse(fc_request *request, unsigned status, const char *format, ...)
    G_GNUC_PRINTF(3, 4);
/* Adds a header to the answer that was given. */
void fc_request_add_header(fc_request *request, const char *name, const char *value);
void fc_request_set_status(fc_request *request, unsigned status);

/* In place of an answer: the request stays valid until it is answered and then resumed, which must
 * come before fc_http_free. */
void fc_request_suspend(fc_request *request);
void fc_request_resume(fc_request *request);

typedef struct fc_http fc_http;

/* Port 0 takes any free one. `tls` is borrowed, and NULL for plain HTTP. */
fc_http *fc_http_listen(struct ev_loop *loop, const fc_address *address, const fc_tls *tls,
                        void (*handle)(void *user, fc_request *request), void *user,
                        GError **error);
void fc_http_free(fc_http *http); /* takes NULL */

fc_address fc_http_address(const fc_http *http);

/* JPEG pictures for many viewers. Each gets the newest when it has taken the last, so a slow viewer
 * skips pictures and nothing queues. The server owns its broadcasts. */
typedef struct fc_broadcast fc_broadcast;

fc_broadcast *fc_broadcast_new(fc_http *http);
/* Answers with the pictures from the next one on, as multipart/x-mixed-replace, or with that one
 * alone. */
void fc_broadcast_join(fc_broadcast *broadcast, fc_request *request, bool once);
bool fc_broadcast_has_viewers(const fc_broadcast *broadcast);
void fc_broadcast_send(fc_broadcast *broadcast, GBytes *jpeg); /* borrows it */
