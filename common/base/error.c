#include "common/base/error.h"

GQuark fc_error_quark(void)
{
    return g_quark_from_static_string("fadecast-error");
}

int fc_error_status(const GError *error)
{
    return error->domain == FC_ERROR ? error->code : FC_ERROR_RUNTIME;
}
