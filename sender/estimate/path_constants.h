/* Every constant of the path estimator, with its reason. */
#pragma once

#include "common/base/units.h"

/* The first trains leave at a guessed rate, and jitter is not yet known. So this many packets must
 * have arrived before a delay or a loss is held against the path. */
#define FC_START_PACKETS 8

/* Delay. */

/* RFC 8888 gives arrival times to 1/1024 s, so no path looks quieter than this. */
#define FC_LEAST_JITTER_US 500.0
/* Until samples tell. They soon outweigh it. */
#define FC_FIRST_JITTER_US 4e3
/* Jitter is averaged over this time, and one sample counts for at most so many times the mean, so
 * that a step in the delay is not taken for jitter. */
#define FC_JITTER_MEMORY_US 1.5e6
#define FC_JITTER_CLIP 4.0
/* The delay is averaged over a frame's time, and over so many times the jitter. What is left of the
 * jitter then stays within the margin. */
#define FC_DELAY_MEMORY_US 30e3
#define FC_DELAY_MEMORY_JITTERS 8.0
#define FC_MARGIN_JITTERS 2.0
/* Seconds for which the least delay and others' queues are remembered. As in BBR, that outlasts a
 * TCP flow's cycle, and is too short for clocks to drift apart. */
#define FC_DELAY_WINDOW_S 10
/* A queue worth acting on: NADA aims at 10 ms, and GCC acts from 12.5 ms. */
#define FC_QUEUE_THRESHOLD_US 15e3

/* Capacity. */

/* Video of less than this is not worth sending, so no lower rate is tried. */
#define FC_LEAST_KBPS 30.0
/* A sample takes at least this long to cross the bottleneck, ten times the clock's resolution. */
#define FC_SAMPLE_US 10e3
/* By how much a capacity is expected to wander in a second, and how little is known of it at the
 * start or after a jump; both as shares of itself. */
#define FC_CAPACITY_DRIFT 0.06
#define FC_CAPACITY_DOUBT 1.0
/* While trains come unstretched the capacity lies higher, so the filter must move quickly. */
#define FC_SEARCH_DRIFT 0.5
/* A cellular link serves in turns. A pause that is this much longer than so many packets' time is
 * the wait for a turn, and says nothing about the rate. A real fall is seldom as deep. */
#define FC_PAUSE_US 60e3
#define FC_PAUSE_PACKETS 7.5
/* One sample moves the capacity by no more than these factors, so that a wild one does little harm.
 */
#define FC_STEEPEST_FALL 3.0
#define FC_STEEPEST_RISE 5.0
/* Each packet that crosses too soon takes this share off the belief in a bottleneck: six end it. */
#define FC_SUSPICION 0.125
/* Jitter stretches trains a little, and a path that is too little used shows nothing. So the
 * capacity also rises by so many of its standard deviations a second. */
#define FC_HOPE_PER_S 0.25
/* Page's CUSUM test on the samples' errors, in standard deviations. No single sample reaches the
 * alarm, since a step in the delay also spoils one. */
#define FC_JUMP_CLIP 2.5
#define FC_JUMP_ALLOWANCE 0.6
#define FC_JUMP_ALARM 3.2
/* Trains leave this much faster than the rate in use: about as BBR probes, and as it starts up. */
#define FC_PACING_GAIN 1.3
#define FC_SEARCH_GAIN 2.5
/* Among other flows, trains show each the share that it has. This much more pace lets a slow flow
 * see room to grow. */
#define FC_PACING_EXTRA_KBPS 200.0
/* A train leaves at most so many packets in the bottleneck, which the shallowest queues hold. */
#define FC_TRAIN_QUEUE_PACKETS 2.5
/* A train that the radio held back says nothing against the path, which is then taken to be this
 * much faster: room for the next few MCSs. */
#define FC_RADIO_HEADROOM 3.0
/* Where the video has given no sample for this long, padding does. */
#define FC_PADDING_INTERVAL_US FC_SECOND

/* Loss. */

/* Until feedback says otherwise, the path loses 1%, with the weight of so many packets. Behind a
 * radio few packets are ever safe enough to tell, and a loss that no MCS cures would make the
 * robust ones seem idle, so the guess is lower. */
#define FC_PRIOR_PACKETS 40.0
#define FC_PRIOR_LOSS 0.01
#define FC_PRIOR_LOSS_WITH_RADIO 0.00125
/* At 1% that holds eight losses, which is the least that gives a useful estimate. */
#define FC_LOSS_MEMORY_PACKETS 800.0
/* A longer run of losses is an outage, which no FEC would bridge. */
#define FC_OUTAGE_US (300 * FC_MS)
/* A CUSUM test finds loss above the usual. A run counts as two losses at most, since bursts are no
 * sign of overload. Where nothing else hints at overload, loss must exceed the usual by this share
 * for so many losses. */
#define FC_COUNTED_RUN 2
#define FC_EXCESS_LOSS 0.08
#define FC_EXCESS_ALARM 6.0
/* Paths seldom lose more than this by chance, so such loss is tested however usual it has become.
 */
#define FC_HEAVY_LOSS 0.3
/* Loss is made up by sending more, but no more than this, lest it be a policer's after all. */
#define FC_MOST_LOSS_MADE_UP 0.15
/* So many packets tell a loss of a quarter from a loss of a few percent. */
#define FC_LOSS_TEST_PACKETS 40

/* Congestion. */

/* Until traffic has proved a rate, a train may have slipped through a policer's bucket. So the rate
 * is at most so many times what has been delivered: more where trains show a bottleneck. */
#define FC_BLIND_LEAP 1.5
#define FC_LEAP_TO_A_BOTTLENECK 3.0
/* The delivery rate is taken over several frames, since they differ in size. */
#define FC_DELIVERY_US 250e3
/* A test of a queue cuts the rate to these shares of the delivery rate in turn, until the queue
 * falls. The first drains a queue of our own, and the last one that we share with a steady flow of
 * four fifths of the link. The first is watched for this long, and each later one for as much
 * longer. */
#define FC_TEST_STAGES 3
#define FC_DRAIN_SHARES {0.8, 0.5, 0.3}
#define FC_DRAIN_US 80e3
/* The queue has fallen where the second half of that time shows so many jitters less than the
 * first. It has drained below this, or after a deeper cut below the threshold. */
#define FC_FALL_JITTERS 0.25
#define FC_DRAINED_US 5e3
/* A queue of our own is cut long before it is full, so a loss beside a shorter one than this is
 * chance. One that loses this share more than usual is overflowing. */
#define FC_FULL_QUEUE_US 45e3
#define FC_OVERFLOW_LOSS 0.15
/* A sender with little to send shows a low delivery rate, so one test keeps at least this share. */
#define FC_LEAST_SHARE_KEPT 0.5
/* Below a policer's rate, no more than this share of its loss is left. */
#define FC_POLICER_REST 0.25
/* Multiplicative decrease: after a queue, as GCC's; after a loss in a full queue, a little gentler
 * than CUBIC's 0.7; and below the delivery rate, for a test of loss. */
#define FC_QUEUE_BACK_OFF 0.85
#define FC_LOSS_BACK_OFF 0.8
#define FC_BACK_OFF 0.9
/* In a test of loss even a backlog leaves more slowly than the path passed packets before. */
#define FC_LOSS_TEST_PACING_GAIN 1.08
/* The share of a policer's rate to use. Its bucket takes up the frames' unevenness. */
#define FC_POLICED_SHARE 0.97
/* Each time that a policer is met again the next try waits longer, up to so many times as long. */
#define FC_MOST_POLICER_HITS 8
/* A try ends at its first losses, so it costs no more than this share. */
#define FC_POLICER_TRY_LOSS 0.04
/* A bucket seldom hides a rise to so many times the policer's rate, so by then there is none. */
#define FC_POLICER_REFUTED 1.5
/* Additive increase, which makes flows converge: about Reno's at a round trip of 150 ms. */
#define FC_RISE_KBPS_PER_S 250.0
#define FC_HALF_SEGMENT_KBIT 6.0
/* A call has a rival while its cuts drain a queue at least this often. Another call's trains make
 * less jitter than this; with more, the call's own errors explain the queues. */
#define FC_CONTENTION_US (5 * FC_SECOND)
#define FC_CONTENTION_JITTER_US 7e3
/* Beside a rival it keeps under a packet queued, and rises gently, since their rises add up. */
#define FC_CONTENDED_QUEUE_BYTES 800.0
#define FC_CONTENDED_RISE_KBPS_PER_S 150.0
/* A rival that heeds only loss would push the call out. So for each further flow that its share of
 * the link implies, up to so many, the call bears more queue: about TCP's sawtooth. The link's
 * rate is remembered for this long without a rival. */
#define FC_RIVAL_QUEUE_US 50e3
#define FC_MOST_RIVALS 4.0
/* Two flows need no such queue, but trains show a call that joined late only part of the link. */
#define FC_FEW_FLOWS 1.6
#define FC_WIDEST_MEMORY_S 60.0
/* After so many bursts of loss at a bottleneck, one cut looks for a queue within the base delay.
 * Each that finds none doubles the wait, so that a lossy path pays next to nothing. */
#define FC_SEARCH_BURSTS 4
#define FC_SEARCH_INTERVAL_US (2 * FC_SECOND)
#define FC_MOST_SEARCH_DOUBLINGS 4
/* As in CUBIC, the rise quickens with the time since the last cut. After this long it doubles the
 * rate in a second or so. */
#define FC_PROBE_TIME_S 6.0
/* It quickens so many times sooner where no other traffic shows. */
#define FC_FREE_HASTE 4.0
/* With less jitter than this no other traffic comes between our packets, so trains tell the truth.
 */
#define FC_ALONE_JITTER_US 1500.0

/* Feedback. */

/* A round trip longer than this is rare, even by satellite. */
#define FC_FIRST_ANSWER_US (1500 * FC_MS)
/* What the receiver needs between a frame's last packet and its display. */
#define FC_DECODING_US (6 * FC_MS)
/* Rates and loss "of late" are averages over this time. */
#define FC_RECENT_US 500e3
