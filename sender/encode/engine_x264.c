/* x264, with temporal layers made by invalidating the references that a frame must not use. It can
 * only keep its last pictures, all of them, so its headers are rewritten to keep a chosen few. */
#include "sender/encode/engine.h"

#include <math.h>
#include <stdint.h>
#include <string.h>
#include <x264.h>

#include "common/video/reorder.h"
#include "sender/encode/size_model.h"

#define HISTORY 16
#define QUEUED_PICTURES                                                                            \
    (FC_B_GROUP_FRAMES - 1) /* that x264 holds back where B pictures may come                      \
                             */
#define B_PLACE_BYTES 3     /* that naming two reference pictures adds to a slice */
#define PREFIX_BYTES 5
#define LENGTH_BYTES 4 /* before each of x264's NAL units */

struct fc_engine {
    x264_t *x264;
    int preset; /* index into `presets` at the usual effort */
    int effort;
    int payload_bytes; /* less what rewriting adds to a slice */
    fc_engine_setup setup;
    fc_parameter_sets *sets;
    int64_t pictures;   /* given to x264 in groups, with the fillers */
    fc_picture *anchor; /* the last, which the fillers must equal */
    uint8_t *constant;  /* X264_MBINFO_CONSTANT for every macroblock */
};

/* x264's presets by rising effort, and where each value of video.preset stands among them. */
static const char *const presets[] = {"ultrafast", "superfast", "veryfast", "faster",
                                      "fast",      "medium",    "slow",     "slower"};
static const int preset_steps[] = {
    [FC_PRESET_SUPERFAST] = 1, [FC_PRESET_VERYFAST] = 2, [FC_PRESET_FASTER] = 3,
    [FC_PRESET_FAST] = 4,      [FC_PRESET_MEDIUM] = 5,   [FC_PRESET_SLOW] = 6,
    [FC_PRESET_SLOWER] = 7};

/* The slowest preset that leaves most of a core to the rest of the call. */
static int automatic_preset(const fc_format *format)
{
    static const double most_megapixels_a_second[] = {INFINITY, 70, 32, 16, 8, 4, 1.6};
    double rate = format->width * format->height * fc_format_fps(format) / 1e6;
    int preset = (int)G_N_ELEMENTS(most_megapixels_a_second) - 1;
    while (rate > most_megapixels_a_second[preset])
        preset--;
    return preset;
}

/* Sets what may change from frame to frame. */
static void set_live(x264_param_t *param, const fc_engine *engine)
{
    int step = engine->preset * (FC_LEAST_EFFORT - engine->effort) / FC_LEAST_EFFORT;
    x264_param_t preset;
    x264_param_default_preset(&preset, presets[step], "psnr");
    param->analyse.intra = preset.analyse.intra;
    param->analyse.inter = preset.analyse.inter;
    param->analyse.i_me_method = preset.analyse.i_me_method;
    param->analyse.i_trellis = preset.analyse.i_trellis;
    /* There is no way back from 0 in a running encoder. */
    param->analyse.i_subpel_refine = MAX(preset.analyse.i_subpel_refine, 1);
    param->i_slice_max_size =
        engine->payload_bytes - FC_STAP_OVERHEAD_BYTES - PREFIX_BYTES + LENGTH_BYTES - 1;
}

static void set_fixed(x264_param_t *param, const fc_engine_setup *setup)
{
    const fc_format *format = &setup->format;
    x264_param_default_preset(param, "medium", "psnr,zerolatency");
    param->i_log_level = X264_LOG_NONE;
    param->i_threads = 1;
    param->b_sliced_threads = 0;
    param->b_cpu_independent = 1;
    param->i_width = format->width;
    param->i_height = format->height;
    param->i_fps_num = (uint32_t)format->fps_num;
    param->i_fps_den = (uint32_t)format->fps_den;
    param->vui.i_colorprim = fc_h273(format->colour.primaries);
    param->vui.i_transfer = fc_h273(format->colour.transfer);
    param->vui.i_colmatrix = fc_h273(format->colour.matrix);
    param->vui.i_sar_width = format->sar_num;
    param->vui.i_sar_height = format->sar_den;
    param->i_level_idc = setup->level.idc;
    param->b_annexb = 0;
    param->b_full_recon = 1;

    param->i_keyint_max = X264_KEYINT_MAX_INFINITE;
    param->i_scenecut_threshold = 0;
    param->i_frame_reference = 1;
    param->i_dpb_size = HISTORY;
    param->analyse.i_weighted_pred = X264_WEIGHTP_NONE;

    /* Every QP is forced. This mode does no analysis of its own, but clips them to the range that
     * its I and B factors span. */
    param->rc.i_rc_method = X264_RC_CQP;
    param->rc.i_qp_constant = 26;
    param->rc.f_ip_factor = 0.05f;
    param->rc.f_pb_factor = 0.05f;
    if (!setup->b_levels)
        return;
    param->i_bframe = FC_B_GROUP_FRAMES - 1;
    param->i_bframe_adaptive = X264_B_ADAPT_NONE;
    param->i_bframe_pyramid = X264_B_PYRAMID_NORMAL;
    param->i_dpb_size = 0;
    param->analyse.i_direct_mv_pred = X264_DIRECT_PRED_SPATIAL;
    param->analyse.b_weighted_bipred = 0;
    param->analyse.b_mb_info = 1;
}

static fc_engine *open_x264(const fc_engine_setup *setup, GError **error)
{
    g_autofree fc_engine *engine = g_new0(fc_engine, 1);
    engine->setup = *setup;
    engine->preset = setup->preset == FC_PRESET_AUTO ? automatic_preset(&setup->format)
                                                     : preset_steps[setup->preset];
    engine->payload_bytes = 1200;
    x264_param_t param;
    set_fixed(&param, setup);
    set_live(&param, engine);
    engine->x264 = x264_encoder_open(&param);
    if (!engine->x264) {
        g_set_error(error, FC_ERROR, FC_ERROR_RUNTIME, "x264 cannot code pictures of %dx%d",
                    setup->format.width, setup->format.height);
        return NULL;
    }
    return g_steal_pointer(&engine);
}

static void close_x264(fc_engine *engine)
{
    x264_encoder_close(engine->x264);
    fc_parameter_sets_unref(engine->sets);
    fc_picture_unref(engine->anchor);
    g_free(engine->constant);
    g_free(engine);
}

static bool reconfigure(fc_engine *engine, const fc_engine_job *job)
{
    int payload_bytes =
        job->payload_bytes -
        (engine->setup.b_levels ? B_PLACE_BYTES : fc_slice_place_bytes(&job->place));
    if (job->effort == engine->effort && payload_bytes == engine->payload_bytes)
        return true;
    engine->effort = job->effort;
    engine->payload_bytes = payload_bytes;
    x264_param_t param;
    x264_encoder_parameters(engine->x264, &param);
    set_live(&param, engine);
    return x264_encoder_reconfig(engine->x264, &param) == 0;
}

/* H.264 G.7.3.1.1 and G.7.3.2.12.1, for a slice of the base layer. */
static void append_prefix(GArray *units, const uint8_t *slice, int level)
{
    uint8_t ref_idc = slice[0] & 0x60;
    const uint8_t prefix[PREFIX_BYTES] = {
        ref_idc | FC_NAL_PREFIX,
        (uint8_t)(0x80 | (fc_nal_type_of(slice) == FC_NAL_IDR) << 6 |
                  level),             /* SVC, IDR, priority */
        0x80,                         /* no inter-layer prediction; dependency and quality 0 */
        (uint8_t)(level << 5 | 0x07), /* temporal_id, output flag, reserved bits */
        0x20, /* of a reference picture only: no stored base picture, no extension, stop bit */
    };
    fc_units_append(units, FC_PART_BASE, prefix, sizeof prefix - !ref_idc);
}

static void append_nal(const fc_engine *engine, const fc_engine_job *job, const x264_nal_t *nal,
                       GArray *units)
{
    if (nal->i_type == FC_NAL_SEI)
        return;
    const uint8_t *data = nal->p_payload + LENGTH_BYTES;
    size_t size = (size_t)nal->i_payload - LENGTH_BYTES;
    g_autoptr(GByteArray) unit = g_byte_array_new();
    if (nal->i_type == FC_NAL_SPS) {
        fc_sps_set_references(unit, data, size, engine->setup.level.references);
    } else if (nal->i_type == FC_NAL_SLICE) {
        fc_slice slice;
        bool parsed = fc_slice_parse(data, size, engine->sets, &slice);
        g_assert(parsed);
        fc_slice_move(unit, data, size, &slice, &job->place);
    } else {
        g_byte_array_append(unit, data, (guint)size);
    }
    if (fc_nal_is_slice(unit->data))
        append_prefix(units, unit->data, job->level);
    fc_units_append(units, FC_PART_BASE, unit->data, unit->len);
}

static fc_picture *picture_from_nv12(const x264_image_t *image, const fc_format *format)
{
    fc_picture *picture = fc_picture_new_unset(format->width, format->height);
    for (ptrdiff_t y = 0; y < format->height; y++)
        memcpy(picture->plane[0] + y * picture->stride[0], image->plane[0] + y * image->i_stride[0],
               (size_t)format->width);
    ptrdiff_t chroma_width = format->width / 2;
    for (ptrdiff_t y = 0; y < format->height / 2; y++) {
        const uint8_t *pairs = image->plane[1] + y * image->i_stride[1];
        uint8_t *restrict u = picture->plane[1] + y * picture->stride[1];
        uint8_t *restrict v = picture->plane[2] + y * picture->stride[2];
        for (ptrdiff_t x = 0; x < chroma_width; x++) {
            u[x] = pairs[2 * x];
            v[x] = pairs[2 * x + 1];
        }
    }
    return picture;
}

static x264_picture_t input_for(const fc_engine_job *job)
{
    x264_picture_t in;
    x264_picture_init(&in);
    in.i_type = job->ref_ticket < 0 ? X264_TYPE_IDR : X264_TYPE_P;
    in.i_pts = job->ticket;
    in.i_qpplus1 = job->qp + 1;
    in.img.i_csp = X264_CSP_I420;
    in.img.i_plane = 3;
    for (int i = 0; i < 3; i++) {
        in.img.plane[i] = job->picture->plane[i];
        in.img.i_stride[i] = (int)job->picture->stride[i];
    }
    return in;
}

static void take_output(fc_engine *engine, const fc_engine_job *job, const x264_nal_t *nals,
                        int count, const x264_image_t *image, fc_engine_output *output)
{
    for (int i = 0; i < count; i++)
        append_nal(engine, job, &nals[i], output->units);
    if (job->ref_ticket < 0 && !engine->sets)
        engine->sets = fc_parameter_sets_with(NULL, output->units);
    output->decoded[0] = picture_from_nv12(image, &engine->setup.format);
}

static bool encode_x264(fc_engine *engine, const fc_engine_job *job, fc_engine_output *output,
                        GError **error)
{
    x264_picture_t in = input_for(job);
    if (job->ref_ticket >= 0 && job->ref_ticket + 1 < job->ticket)
        x264_encoder_invalidate_reference(engine->x264, job->ref_ticket + 1);

    x264_picture_t out;
    x264_nal_t *nals;
    int count;
    if (!reconfigure(engine, job) ||
        x264_encoder_encode(engine->x264, &nals, &count, &in, &out) <= 0 || out.i_type != in.i_type)
        return fc_fail(error, FC_ERROR_RUNTIME, "x264 failed to code a picture");
    take_output(engine, job, nals, count, &out.img, output);
    return true;
}

/* x264 gives a picture only for another one put in, and cannot go on after a flush. So fillers push
 * each group out: P pictures of skipped macroblocks alone, which are exact copies of the anchor and
 * take its place as x264's reference. They are left out of the stream. */
static x264_picture_t filler_after(fc_engine *engine, const fc_engine_job *anchor)
{
    const fc_format *format = &engine->setup.format;
    size_t blocks =
        (size_t)(format->width / FC_MB_SIZE + 1) * (size_t)(format->height / FC_MB_SIZE + 1);
    if (!engine->constant)
        engine->constant = memset(g_malloc(blocks), X264_MBINFO_CONSTANT, blocks);
    x264_picture_t in = input_for(anchor);
    in.i_type = X264_TYPE_P;
    in.i_qpplus1 = FC_MAX_QP + 1;
    in.prop.mb_info = engine->constant;
    return in;
}

static bool has_luma(const x264_image_t *image, const fc_picture *picture)
{
    for (ptrdiff_t y = 0; y < picture->height; y++)
        if (memcmp(image->plane[0] + y * image->i_stride[0],
                   picture->plane[0] + y * picture->stride[0], (size_t)picture->width) != 0)
            return false;
    return true;
}

/* Gives the inputs in display order, and then the fillers. */
static void list_inputs(fc_engine *engine, const fc_engine_job *jobs, int count,
                        x264_picture_t *inputs)
{
    for (int i = 0; i < count; i++) {
        int place = 0;
        for (int other = 0; other < count; other++)
            place += jobs[other].ticket < jobs[i].ticket;
        inputs[place] = input_for(&jobs[i]);
        inputs[place].opaque = (void *)&jobs[i];
        if (i > 0)
            inputs[place].i_type = jobs[i].place.reference ? X264_TYPE_BREF : X264_TYPE_B;
    }
    for (int i = 0; i < QUEUED_PICTURES; i++)
        inputs[count + i] = filler_after(engine, &jobs[0]);
}

static bool encode_group(fc_engine *engine, const fc_engine_job *jobs, int count,
                         fc_engine_output *outputs, GError **error)
{
    x264_picture_t inputs[FC_B_GROUP_FRAMES + QUEUED_PICTURES];
    list_inputs(engine, jobs, count, inputs);
    bool sound = reconfigure(engine, &jobs[0]);
    for (int i = 0; sound && i < count + QUEUED_PICTURES; i++) {
        x264_picture_t out;
        x264_nal_t *nals;
        int nal_count, done = i - QUEUED_PICTURES;
        inputs[i].i_pts = engine->pictures++;
        int bytes = x264_encoder_encode(engine->x264, &nals, &nal_count, &inputs[i], &out);
        if (done < 0)
            sound = bytes == 0 ||
                    (bytes > 0 && !out.opaque && (done < -1 || has_luma(&out.img, engine->anchor)));
        else if ((sound = bytes > 0 && out.opaque == &jobs[done]))
            take_output(engine, &jobs[done], nals, nal_count, &out.img, &outputs[done]);
    }
    if (!sound)
        return fc_fail(error, FC_ERROR_RUNTIME, "x264 failed to code a group of B pictures");
    fc_picture_unref(engine->anchor);
    engine->anchor = fc_picture_ref(outputs[0].decoded[0]);
    return true;
}

static uint32_t profile_level_id(const fc_engine_setup *setup)
{
    enum { HIGH = 0x640000 };
    return HIGH | (uint32_t)setup->level.idc;
}

const fc_engine_kind fc_engine_x264 = {
    .steers = true,
    .history = HISTORY,
    .min_size = 2,
    .profile_level_id = profile_level_id,
    .open = open_x264,
    .close = close_x264,
    .encode = encode_x264,
    .encode_group = encode_group,
};
