#include "sender/protect/ledger.h"

#include <string.h>

/* An older frame may be past the memory of the coder, which would then not step around it. */
#define OLDEST_NAMED_FRAMES 128

void fc_ledger_reset(fc_ledger *ledger)
{
    for (int i = 0; i < FC_LEDGER_FRAMES; i++)
        ledger->frames[i].number = -1;
    ledger->newest = ledger->held = -1;
    ledger->lost_count = 0;
}

const fc_ledger_frame *fc_ledger_find(const fc_ledger *ledger, int64_t number)
{
    const fc_ledger_frame *frame = &ledger->frames[(uint64_t)number % FC_LEDGER_FRAMES];
    return number >= 0 && frame->number == number ? frame : NULL;
}

static bool is_lost(const fc_ledger *ledger, int64_t number)
{
    const fc_ledger_frame *frame = fc_ledger_find(ledger, number);
    return frame && frame->lost;
}

void fc_ledger_add(fc_ledger *ledger, const fc_coded_frame *frame, int64_t deadline_us, bool leaf)
{
    ledger->newest = frame->number;
    if (frame->parent < 0 || frame->stepped_back)
        ledger->refreshed = frame->number;
    ledger->frames[frame->number % FC_LEDGER_FRAMES] =
        (fc_ledger_frame){.number = frame->number,
                          .parent = frame->parent,
                          .index = ledger->count++,
                          .deadline_us = deadline_us,
                          .leaf = leaf,
                          .lost = is_lost(ledger, frame->parent),
                          .refresh = frame->parent < 0 || frame->stepped_back};
}

static void drop_root(fc_ledger *ledger, int index)
{
    ledger->lost_count--;
    memmove(&ledger->lost[index], &ledger->lost[index + 1],
            (size_t)(ledger->lost_count - index) * sizeof ledger->lost[0]);
}

static bool descends(const fc_ledger *ledger, const fc_ledger_frame *frame, int64_t ancestor)
{
    while (frame && frame->number > ancestor)
        frame = fc_ledger_find(ledger, frame->parent);
    return frame && frame->number == ancestor;
}

static void spread_losses(fc_ledger *ledger, int64_t from)
{
    for (int64_t at = from; at <= ledger->newest; at++) {
        fc_ledger_frame *frame = (fc_ledger_frame *)fc_ledger_find(ledger, at);
        if (frame)
            frame->lost = frame->given_up || is_lost(ledger, frame->parent);
    }
}

/* Frames that were given up may arrive after all. */
static void take_back(fc_ledger *ledger, int64_t number)
{
    int64_t oldest = number;
    while (is_lost(ledger, number)) {
        fc_ledger_frame *frame = (fc_ledger_frame *)fc_ledger_find(ledger, oldest = number);
        frame->given_up = false;
        number = frame->parent;
    }
    spread_losses(ledger, oldest);
}

void fc_ledger_set_held(fc_ledger *ledger, int64_t number)
{
    if (number <= ledger->held || !fc_ledger_find(ledger, number))
        return;
    ledger->held = number;
    if (is_lost(ledger, number))
        take_back(ledger, number);
    for (int i = ledger->lost_count; i-- > 0;) {
        if (!is_lost(ledger, ledger->lost[i]) || ledger->lost[i] < number - OLDEST_NAMED_FRAMES)
            drop_root(ledger, i);
    }
}

void fc_ledger_give_up(fc_ledger *ledger, int64_t number)
{
    fc_ledger_frame *root = (fc_ledger_frame *)fc_ledger_find(ledger, number);
    if (!root || root->lost)
        return;
    root->given_up = true;
    ledger->given_up++;
    if (!root->leaf && ledger->lost_count == FC_MAX_LOST_FRAMES)
        drop_root(ledger, 0);
    if (!root->leaf)
        ledger->lost[ledger->lost_count++] = number;
    spread_losses(ledger, number);
}

static int64_t first_unheld(const fc_ledger *ledger)
{
    return MAX(ledger->held, ledger->newest - OLDEST_NAMED_FRAMES) + 1;
}

void fc_ledger_expire(fc_ledger *ledger, int64_t deadline_us)
{
    for (int64_t at = first_unheld(ledger); at <= ledger->newest; at++) {
        const fc_ledger_frame *frame = fc_ledger_find(ledger, at);
        if (frame && frame->deadline_us < deadline_us)
            fc_ledger_give_up(ledger, at);
    }
}

void fc_ledger_give_up_all(fc_ledger *ledger, int64_t since_us)
{
    for (int64_t at = first_unheld(ledger); at <= ledger->newest; at++) {
        const fc_ledger_frame *frame = fc_ledger_find(ledger, at);
        if (frame && frame->refresh && !frame->lost && frame->deadline_us > since_us)
            return;
    }
    fc_ledger_expire(ledger, INT64_MAX);
}

bool fc_ledger_is_needed(const fc_ledger *ledger, int64_t number, int64_t time_us)
{
    for (int64_t at = ledger->newest; at >= number; at--) {
        const fc_ledger_frame *frame = fc_ledger_find(ledger, at);
        if (!frame)
            continue;
        bool wanted = frame->deadline_us > time_us || (at == ledger->newest && !frame->leaf);
        if (wanted && descends(ledger, frame, number))
            return true;
        if (frame->deadline_us <= time_us)
            return frame->leaf && at == ledger->newest && frame->parent == number;
    }
    return false;
}
