#include "common/radio/ldpc_graph.h"

#include "common/base/random.h"

#define MOTHER_COLUMNS 20
#define MOTHER_ROWS 40
#define ROW_STRIDE 17 /* spreads each column, and each run of columns, evenly over the rows */
#define MAX_COLUMN_DEGREE 8
#define RATES 5

static const int data_columns[RATES] = {8, 12, 16, 18, 20};
static const int column_degrees[] = {MAX_COLUMN_DEGREE, 3, 4, 3};

/* For each rate and pair of layers, the differences of shift by which a column joins them. A
 * difference that occurs twice is a cycle of four edges. */
typedef struct {
    bool taken[RATES][FC_LDPC_MAX_LAYERS][FC_LDPC_MAX_LAYERS][FC_LDPC_CIRCLE];
} joins;

static int layer_of(int rate, int row)
{
    return row * (FC_LDPC_COLUMNS - data_columns[rate]) / MOTHER_ROWS;
}

static bool *join(joins *all, int rate, int from, int to, int difference)
{
    return &all->taken[rate][from][to][(difference + FC_LDPC_CIRCLE) % FC_LDPC_CIRCLE];
}

static void mark(joins *all, int rate, int from, int to, int difference)
{
    *join(all, rate, from, to, difference) = *join(all, rate, to, from, -difference) = true;
}

/* Looks at, or takes, the joins of a column's edge `last` with its earlier edges. */
static bool fits(joins *all, int column, const int *rows, const int *shifts, int last, bool take)
{
    for (int rate = 0; rate < RATES; rate++) {
        for (int other = 0; other < last && column < data_columns[rate]; other++) {
            int from = layer_of(rate, rows[last]), to = layer_of(rate, rows[other]);
            if (take)
                mark(all, rate, from, to, shifts[last] - shifts[other]);
            else if (*join(all, rate, from, to, shifts[last] - shifts[other]))
                return false;
        }
    }
    return true;
}

static void add_edge(fc_ldpc_graph *graph, int layer, int column, int shift, bool open)
{
    g_assert(graph->degree[layer] < FC_LDPC_MAX_DEGREE);
    graph->edges[layer][graph->degree[layer]++] =
        (fc_ldpc_edge){(uint8_t)column, (uint8_t)shift, open};
}

static void add_data_columns(fc_ldpc_graph *graphs, joins *all)
{
    fc_random random = fc_random_stream(1, 0);
    int row = 0;
    for (int column = 0; column < MOTHER_COLUMNS; column++) {
        int rows[MAX_COLUMN_DEGREE], shifts[MAX_COLUMN_DEGREE];
        for (int edge = 0; edge < column_degrees[column % G_N_ELEMENTS(column_degrees)]; edge++) {
            rows[edge] = row = (row + ROW_STRIDE) % MOTHER_ROWS;
            do
                shifts[edge] = (int)fc_random_below(&random, FC_LDPC_CIRCLE);
            while (!fits(all, column, rows, shifts, edge, false));
            fits(all, column, rows, shifts, edge, true);
            for (int rate = 0; rate < RATES; rate++) {
                if (column < data_columns[rate])
                    add_edge(&graphs[rate], layer_of(rate, row), column, shifts[edge], false);
            }
        }
    }
}

static gpointer make_graphs(gpointer memory)
{
    fc_ldpc_graph *graphs = memory;
    g_autofree joins *all = g_new0(joins, 1);
    for (int rate = 0; rate < RATES; rate++) {
        int layers = graphs[rate].layers = FC_LDPC_COLUMNS - data_columns[rate];
        graphs[rate].data_columns = data_columns[rate];
        for (int layer = 0; layer < layers; layer++) {
            mark(all, rate, layer, layer, 0);
            mark(all, rate, layer, (layer + layers - 1) % layers, layer ? 0 : -1);
        }
    }
    add_data_columns(graphs, all);
    for (fc_ldpc_graph *graph = graphs; graph < graphs + RATES; graph++) {
        add_edge(graph, 0, FC_LDPC_COLUMNS - 1, FC_LDPC_CIRCLE - 1, true);
        for (int layer = 0; layer < graph->layers; layer++) {
            add_edge(graph, layer, graph->data_columns + layer, 0, false);
            if (layer > 0)
                add_edge(graph, layer, graph->data_columns + layer - 1, 0, false);
        }
    }
    return graphs;
}

const fc_ldpc_graph *fc_ldpc_graph_of(const fc_code *code)
{
    static fc_ldpc_graph memory[RATES];
    static GOnce once = G_ONCE_INIT;
    const fc_ldpc_graph *graph = g_once(&once, make_graphs, memory);
    while ((size_t)graph->data_columns * FC_LDPC_CIRCLE != fc_ldpc_data_bits(code))
        graph++;
    return graph;
}
