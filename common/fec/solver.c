#include "common/fec/solver.h"

#include <isa-l/erasure_code.h>
#include <string.h>

/* Each equation has a pivot: an unknown with coefficient 1 that no other equation holds. */
typedef struct {
    int64_t pivot;
    int64_t low, high; /* its unknowns lie between these */
    struct {
        uint8_t coefficient[FC_SOLVER_WINDOW]; /* by sequence number, modulo the window */
        uint8_t symbol[FC_MAX_SYMBOL_BYTES];
    } row;
} equation;

struct fc_solver {
    fc_packet_lookup lookup;
    void *user;
    GPtrArray *equations; /* oldest first */
    int64_t newest;
};

fc_solver *fc_solver_new(fc_packet_lookup lookup, void *user)
{
    fc_solver *solver = g_new(fc_solver, 1);
    *solver = (fc_solver){lookup, user, g_ptr_array_new_with_free_func(g_free), INT64_MIN / 2};
    return solver;
}

void fc_solver_free(fc_solver *solver)
{
    if (solver)
        g_ptr_array_unref(solver->equations);
    g_free(solver);
}

static uint8_t *coefficient(equation *e, int64_t sequence)
{
    return &e->row.coefficient[(uint64_t)sequence % FC_SOLVER_WINDOW];
}

static bool holds(equation *e, int64_t sequence)
{
    return sequence >= e->low && sequence <= e->high && *coefficient(e, sequence);
}

/* Narrows the bounds to the unknowns that remain. False where none does. */
static bool trim(equation *e)
{
    while (e->low <= e->high && !*coefficient(e, e->low))
        e->low++;
    while (e->low <= e->high && !*coefficient(e, e->high))
        e->high--;
    return e->low <= e->high;
}

static void eliminate(equation *from, const equation *by)
{
    if (!holds(from, by->pivot))
        return;
    fc_field_add_scaled((uint8_t *)&from->row, (const uint8_t *)&by->row,
                        *coefficient(from, by->pivot), sizeof from->row);
    from->low = MIN(from->low, by->low);
    from->high = MAX(from->high, by->high);
    trim(from);
}

static void substitute(equation *e, int64_t sequence, const fc_rtp *rtp)
{
    uint8_t symbol[FC_MAX_SYMBOL_BYTES];
    size_t size = fc_symbol_encode(rtp, symbol);
    fc_field_add_scaled(e->row.symbol, symbol, *coefficient(e, sequence), size);
    *coefficient(e, sequence) = 0;
}

/* Takes the equation. The newest unknown is the pivot, which leaves the oldest to be asked for. */
static void insert(fc_solver *solver, equation *fresh)
{
    g_autofree equation *e = fresh;
    for (guint i = 0; i < solver->equations->len; i++)
        eliminate(e, solver->equations->pdata[i]);
    if (!trim(e))
        return;
    equation *scaled = g_new(equation, 1);
    *scaled = (equation){.pivot = e->high, .low = e->low, .high = e->high};
    fc_field_add_scaled((uint8_t *)&scaled->row, (uint8_t *)&e->row,
                        gf_inv(*coefficient(e, e->high)), sizeof e->row);
    for (guint i = 0; i < solver->equations->len; i++)
        eliminate(solver->equations->pdata[i], scaled);
    if (solver->equations->len == FC_SOLVER_EQUATIONS)
        g_ptr_array_remove_index(solver->equations, 0);
    g_ptr_array_add(solver->equations, scaled);
}

static void move_window(fc_solver *solver, int64_t sequence)
{
    solver->newest = MAX(solver->newest, sequence);
    for (guint i = solver->equations->len; i-- > 0;) {
        const equation *e = solver->equations->pdata[i];
        if (e->low <= solver->newest - FC_SOLVER_WINDOW)
            g_ptr_array_remove_index(solver->equations, i);
    }
}

void fc_solver_add_parity(fc_solver *solver, const fc_parity *parity, int64_t first, uint16_t row)
{
    move_window(solver, first + FC_PARITY_SPAN);
    bool needed = false;
    for (int i = 0; i < FC_PARITY_SPAN; i++)
        needed |= fc_parity_covers(parity, i) && !solver->lookup(solver->user, first + i);
    if (!needed || first <= solver->newest - FC_SOLVER_WINDOW)
        return;

    equation *e = g_new(equation, 1);
    *e = (equation){.low = first, .high = first + FC_PARITY_SPAN - 1};
    memcpy(e->row.symbol, parity->symbol, parity->size);
    for (int64_t sequence = e->low; sequence <= e->high; sequence++) {
        if (!fc_parity_covers(parity, (int)(sequence - first)))
            continue;
        *coefficient(e, sequence) = fc_parity_coefficient(row, (uint16_t)sequence);
        const fc_rtp *known = solver->lookup(solver->user, sequence);
        if (known)
            substitute(e, sequence, known);
    }
    insert(solver, e);
}

void fc_solver_add_packet(fc_solver *solver, int64_t sequence, const fc_rtp *rtp)
{
    move_window(solver, sequence);
    for (guint i = 0; i < solver->equations->len; i++) {
        equation *e = solver->equations->pdata[i];
        if (!holds(e, sequence))
            continue;
        substitute(e, sequence, rtp);
        if (e->pivot == sequence) {
            insert(solver, g_ptr_array_steal_index(solver->equations, i));
            return;
        }
        trim(e);
    }
}

bool fc_solver_take(fc_solver *solver, int64_t *sequence, fc_rtp *rtp)
{
    for (guint i = solver->equations->len; i-- > 0;) {
        const equation *e = solver->equations->pdata[i];
        if (e->low != e->high)
            continue;
        *sequence = e->pivot;
        rtp->sequence = (uint16_t)e->pivot;
        bool valid = fc_symbol_decode(rtp, e->row.symbol, sizeof e->row.symbol);
        g_ptr_array_remove_index(solver->equations, i);
        if (valid)
            return true;
    }
    return false;
}

bool fc_solver_will_follow(const fc_solver *solver, int64_t sequence, int64_t first)
{
    for (guint i = 0; i < solver->equations->len; i++) {
        const equation *e = solver->equations->pdata[i];
        if (e->pivot == sequence)
            return e->low >= first;
    }
    return false;
}
