/* Shares the link between the source and the protection of each layer, for the least expected
 * distortion, by the Lagrangian method of Jubran, Bansal and Kondi: with lambda as the cost of the
 * link's time, each layer takes the protection with the least sum of expected damage and cost. */
#pragma once

#include "sender/allocate/strategy.h"

/* Keeps the strategy's layers and payload size, and sets its rates and protection. Gives the
 * expected distortion, as the PSNR in decibels that control.aim weighs it to. */
double fc_allocate_rate(const fc_situation *situation, fc_strategy *strategy);

/* Keeps the strategy's rates as well, and sets the best protection that its code rate leaves room
 * for.
 */
void fc_allocate_protection(const fc_situation *situation, fc_strategy *strategy);

/* The frames that an FEC packet may cover before their deadlines. */
int fc_fec_span(const fc_situation *situation);

/* The code rate at which a source of this rate and its protection take this share of the link. */
double fc_code_rate(const fc_situation *situation, double source_kbps, double link_share);
