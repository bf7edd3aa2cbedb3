/* The pictures of a setting's clip, decoded once and kept for all its realizations. */
#pragma once

#include "common/video/picture.h"
#include "lab/sweep/setting.h"

/* Pictures beyond this much are decoded again for each run. */
#define FC_CLIP_KEPT_BYTES ((size_t)256 << 20)

typedef struct fc_clip fc_clip;

/* The clip's file, for the caller to free, or NULL for the test pattern. */
char *fc_clip_path(const fc_setting *setting, const char *folder);

fc_clip *fc_clip_open(const fc_setting *setting, const char *folder, GError **error);
void fc_clip_free(fc_clip *clip);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(fc_clip, fc_clip_free)

/* Whether fc_clip_open would give the same pictures for that setting. */
bool fc_clip_serves(const fc_clip *clip, const fc_setting *setting);

const fc_format *fc_clip_format(const fc_clip *clip);

/* A new reference, or NULL at the end and on an error. */
fc_picture *fc_clip_read(fc_clip *clip, int64_t number, GError **error);

/* Whether it has sound of its own. It has none at another frame rate than its file's. */
bool fc_clip_has_audio(const fc_clip *clip);
/* A new reference to the sound of a frame, which fc_clip_read must just have given. */
GBytes *fc_clip_read_audio(const fc_clip *clip, int64_t number);
