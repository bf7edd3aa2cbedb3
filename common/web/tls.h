/* A server's certificate and private key. */
#pragma once

#include "common/base/error.h"

typedef struct {
    char *certificate, *key; /* PEM */
} fc_tls;

/* Checks that the two belong together. The caller clears the result in either case. */
bool fc_tls_load(fc_tls *tls, const char *certificate_path, const char *key_path, GError **error);
void fc_tls_clear(fc_tls *tls);
