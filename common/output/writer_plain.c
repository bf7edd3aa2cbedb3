/* The writers that need no library. */
#include <string.h>

#include "common/output/writer.h"
#include "common/output/y4m.h"
#include "common/video/filler.h"

static bool put(const fc_writer_context *context, GBytes *bytes, size_t from, GError **error)
{
    size_t size;
    const uint8_t *data = g_bytes_get_data(bytes, &size);
    return fc_destination_write(context->destination, data + from, size - from, error);
}

static bool write_record(fc_writer_context *context, const fc_item *item, GError **error)
{
    return put(context, item->bytes, 0, error);
}

static bool write_latest(fc_writer_context *context, const fc_item *item, GError **error)
{
    fc_destination *destination = context->destination;
    destination->position = destination->whole_size = 0;
    return put(context, item->bytes, 0, error) &&
           (!destination->is_file || destination->kind->cut(destination, error));
}

/* The state is the piece's first frame, until that is written. */
static bool begin_annex_b(fc_writer_context *context, const fc_item *first,
                          G_GNUC_UNUSED GError **error)
{
    context->state = first->codec == FC_CODEC_H264 ? fc_filler_add(first->bytes) : NULL;
    return true;
}

static bool write_annex_b(fc_writer_context *context, const fc_item *item, GError **error)
{
    g_autoptr(GBytes) first = g_steal_pointer(&context->state);
    return put(context, first ? first : item->bytes, 0, error);
}

static bool begin_y4m(fc_writer_context *context, G_GNUC_UNUSED const fc_item *first,
                      GError **error)
{
    g_autoptr(GBytes) header = fc_y4m_header(&context->format);
    return put(context, header, 0, error);
}

static bool write_picture(fc_writer_context *context, const fc_item *item, GError **error)
{
    g_autoptr(fc_picture) fitted = fc_writer_fit(context, item);
    g_autoptr(GBytes) frame = fc_y4m_frame(fitted);
    bool is_bare = context->container->kind == FC_CONTAINER_YUV;
    return put(context, frame, is_bare ? strlen(FC_Y4M_FRAME_MARKER) : 0, error);
}

const fc_writer_kind fc_write_records = {.write = write_record};
const fc_writer_kind fc_write_latest = {.write = write_latest};
const fc_writer_kind fc_write_annex_b = {.begin = begin_annex_b, .write = write_annex_b};
const fc_writer_kind fc_write_y4m = {.begin = begin_y4m, .write = write_picture};
const fc_writer_kind fc_write_yuv = {.write = write_picture};
