#include "lab/sweep/clip.h"

#include <math.h>
#include <string.h>

#include "common/input/source.h"
#include "common/video/format.h"
#include "common/video/scale.h"

/* The length of the test pattern, unless input.frames sets one. */
#define PATTERN_FRAMES 300
#define RATE_DENOMINATOR 100

struct fc_clip {
    fc_setting setting;
    fc_source *source;
    fc_format format;
    GPtrArray *kept;
    size_t most_kept;
    GPtrArray *kept_audio; /* for each of those; NULL without sound */
    GBytes *last_audio;    /* of the frame that was decoded last */
};

char *fc_clip_path(const fc_setting *setting, const char *folder)
{
    const char *name = setting->clip.name;
    if (!strcmp(name, FC_TEST_PATTERN))
        return NULL;
    return g_path_is_absolute(name) ? g_strdup(name) : g_build_filename(folder, name, NULL);
}

static fc_source *open_source(const fc_setting *setting, const char *folder, GError **error)
{
    g_autofree char *path = fc_clip_path(setting, folder);
    fc_config config = setting->config;
    if (!path && !config.input.frames)
        config.input.frames = PATTERN_FRAMES;
    if (path && !g_file_test(path, G_FILE_TEST_IS_REGULAR))
        g_set_error(error, FC_ERROR, FC_ERROR_USAGE,
                    "there is no file %s; --clips names the folder of the clips", path);
    else if (setting->clip.loop && !config.input.frames)
        g_set_error(error, FC_ERROR, FC_ERROR_USAGE,
                    "sweep.clip-loop has no end; give one with input.frames");
    else
        return fc_source_open(path ? path : FC_TEST_PATTERN, &config, setting->clip.loop, NULL,
                              error);
    return NULL;
}

fc_clip *fc_clip_open(const fc_setting *setting, const char *folder, GError **error)
{
    fc_source *source = open_source(setting, folder, error);
    if (!source)
        return NULL;
    fc_clip *clip = g_new0(fc_clip, 1);
    const fc_clip_spec *spec = &setting->clip;
    clip->setting = *setting;
    clip->source = source;
    clip->format = *fc_source_format(source);
    if (spec->width)
        clip->format = fc_format_stretched(&clip->format, spec->width, spec->height);
    if (spec->fps > 0) {
        clip->format.fps_den = spec->fps == floor(spec->fps) ? 1 : RATE_DENOMINATOR;
        clip->format.fps_num = (int)lrint(spec->fps * clip->format.fps_den);
    }
    clip->kept = g_ptr_array_new_with_free_func((GDestroyNotify)fc_picture_unref);
    size_t frame_bytes = (size_t)clip->format.width * clip->format.height * 3 / 2;
    if (fc_source_has_audio(source) &&
        fabs(fc_format_fps(&clip->format) / fc_format_fps(fc_source_format(source)) - 1) < 1e-4) {
        clip->kept_audio = g_ptr_array_new_with_free_func((GDestroyNotify)g_bytes_unref);
        frame_bytes += (size_t)fc_frame_position(&clip->format, 1) * sizeof(fc_sample);
    }
    clip->most_kept = FC_CLIP_KEPT_BYTES / frame_bytes;
    return clip;
}

void fc_clip_free(fc_clip *clip)
{
    if (!clip)
        return;
    fc_source_free(clip->source);
    g_ptr_array_unref(clip->kept);
    g_clear_pointer(&clip->kept_audio, g_ptr_array_unref);
    g_bytes_unref(clip->last_audio);
    g_free(clip);
}

bool fc_clip_serves(const fc_clip *clip, const fc_setting *setting)
{
    const fc_clip_spec *a = &clip->setting.clip, *b = &setting->clip;
    const fc_config *own = &clip->setting.config, *other = &setting->config;
    return !strcmp(a->name, b->name) && a->fps == b->fps && a->width == b->width &&
           a->height == b->height && a->loop == b->loop &&
           own->input.frames == other->input.frames && own->input.fps == other->input.fps &&
           !strcmp(own->input.size, other->input.size);
}

const fc_format *fc_clip_format(const fc_clip *clip)
{
    return &clip->format;
}

fc_picture *fc_clip_read(fc_clip *clip, int64_t number, GError **error)
{
    if (number < clip->kept->len)
        return fc_picture_ref(clip->kept->pdata[number]);
    if (!fc_source_seek(clip->source, number, error))
        return NULL;
    g_autoptr(fc_picture) read = fc_source_read(clip->source, error);
    if (!read)
        return NULL;
    fc_picture *picture = fc_picture_scaled(read, clip->format.width, clip->format.height);
    g_bytes_unref(clip->last_audio);
    clip->last_audio = clip->kept_audio ? fc_source_read_audio(clip->source) : NULL;
    if (number != clip->kept->len || clip->kept->len >= clip->most_kept)
        return picture;
    g_ptr_array_add(clip->kept, fc_picture_ref(picture));
    if (clip->kept_audio)
        g_ptr_array_add(clip->kept_audio, g_bytes_ref(clip->last_audio));
    return picture;
}

bool fc_clip_has_audio(const fc_clip *clip)
{
    return clip->kept_audio;
}

GBytes *fc_clip_read_audio(const fc_clip *clip, int64_t number)
{
    return g_bytes_ref(number < clip->kept->len ? clip->kept_audio->pdata[number]
                                                : clip->last_audio);
}
