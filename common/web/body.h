/* What the JSON routes of the dashboards share. */
#pragma once

#include "common/web/http.h"

/* The body as a new value, or NULL once it has refused the request. */
json_t *fc_request_read_json(fc_request *request);

/* For a route that takes GET, and perhaps POST. */
void fc_request_refuse_method(fc_request *request, bool takes_post);
