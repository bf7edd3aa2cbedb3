/* The parity checks of the IRA-LDPC code at each of its rates.
 *
 * The mother code has 20 columns of data and 40 rows of checks, each a circulant of 175. Its
 * accumulator runs down the rows of lane 0, then of lane 1, and so on. Shortening drops the last
 * columns. Puncturing a row's parity merges its checks with the next row's, so that each rate is
 * again an IRA code, whose layers are runs of the mother's rows. */
#pragma once

#include "common/radio/code.h"

#define FC_LDPC_MAX_LAYERS 16

typedef struct {
    int data_columns, layers; /* each layer has a column of parity, after the data */
    int degree[FC_LDPC_MAX_LAYERS];
    /* A layer's last two edges are the accumulator's. */
    fc_ldpc_edge edges[FC_LDPC_MAX_LAYERS][FC_LDPC_MAX_DEGREE];
} fc_ldpc_graph;

/* For the rates 1/3, 1/2, 2/3, 3/4 and 5/6. The graph lasts as long as the program. */
const fc_ldpc_graph *fc_ldpc_graph_of(const fc_code *code);
