/* What each receiver of an audience is expected to see under a strategy. */
#pragma once

#include "sender/allocate/listener.h"

typedef struct {
    double score_db;   /* the PSNR that control.aim weighs the whole audience's distortion to */
    double weakest_db; /* likewise for the group that fares worst */
} fc_verdict;

typedef struct fc_audience_model fc_audience_model;

fc_audience_model *fc_audience_model_new(void);
void fc_audience_model_free(fc_audience_model *model);

/* Copies the situation. Gives true where the audience or the link is not what it was. */
bool fc_audience_model_update(fc_audience_model *model, const fc_situation *situation);

/* Also sets the strategy's rates, and what it expects of each layer. */
fc_verdict fc_audience_model_judge(fc_audience_model *model, fc_sharing *sharing, int frames);

int fc_audience_model_groups(const fc_audience_model *model);

/* The least and the greatest share of packets that receivers lose with this MCS. */
void fc_audience_model_loss(const fc_audience_model *model, int mcs, double *least, double *most);

/* For the decision log: each group of receivers with its expected mean PSNR. */
json_t *fc_audience_model_predict(fc_audience_model *model, fc_sharing *sharing);
