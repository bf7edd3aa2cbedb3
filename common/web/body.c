#include "common/web/body.h"

/* No form on another site can send this media type. */
json_t *fc_request_read_json(fc_request *request)
{
    if (!fc_request_has_type(request, "application/json")) {
        fc_request_refuse(request, 415, "the Content-Type must be application/json");
        return NULL;
    }
    const GString *text = fc_request_body(request);
    json_error_t fault;
    json_t *body = json_loadb(text->str, text->len, JSON_REJECT_DUPLICATES, &fault);
    if (!body)
        fc_request_refuse(request, 400, "the body is not JSON: %s", fault.text);
    return body;
}

void fc_request_refuse_method(fc_request *request, bool takes_post)
{
    const char *allowed = takes_post ? "GET, HEAD, POST" : "GET, HEAD";
    fc_request_refuse(request, 405, "this route takes only %s", allowed);
    fc_request_add_header(request, "Allow", allowed);
}
