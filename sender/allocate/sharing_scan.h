/* The merit of a sharing, and the coarse scans that find the region in which the best one lies. */
#pragma once

#include "sender/allocate/sharing_moves.h"

typedef struct {
    fc_sharing sharing;
    fc_verdict verdict;
    double merit_db;
} fc_choice;

typedef struct {
    fc_audience_model *model;
    fc_sharing_limits limits;
    double floor_db;  /* below which layers may not push the weakest group */
    double safest_db; /* the most that any plan gives that group */
    bool for_weakest; /* the others do not count */
} fc_judge;

/* Confines the sharing to the limits first. */
fc_choice fc_judge_sharing(const fc_judge *judge, fc_sharing sharing, int frames);

bool fc_keep_better(fc_choice *best, fc_choice other, double margin_db);

/* The best protection for the base alone, with each of the most promising MCSs. Takes the structure
 * from `sharing`. Gives how many there are. */
#define FC_SCANNED_BASES 3
int fc_scan_bases(const fc_judge *judge, fc_sharing sharing, fc_sharing bases[FC_SCANNED_BASES]);

/* The best quality layers over such a base, where they get this share of the link. */
fc_sharing fc_scan_quality(const fc_judge *judge, fc_sharing base, double share);

/* The best pair of sizes, of which the smaller has the base's protection and this much coarser a
 * QP.
 */
fc_sharing fc_scan_sizes(const fc_judge *judge, fc_sharing base, int qp_step);
