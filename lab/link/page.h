/* The dashboard of `fadecast link`: its page and routes (docs/relay.md). */
#pragma once

#include "lab/link/relay.h"

typedef struct fc_link_page fc_link_page;

/* Borrows the relay. With web.listen=off it serves nothing. A `modest` page leaves the address in
 * web.listen and the usual one to others, and only warns where it cannot be served. */
fc_link_page *fc_link_page_new(fc_relay *relay, bool modest, GError **error);
void fc_link_page_free(fc_link_page *page);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(fc_link_page, fc_link_page_free)

/* Logs its address, or why it has none. */
void fc_link_page_announce(const fc_link_page *page);
