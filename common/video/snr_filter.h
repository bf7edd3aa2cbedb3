/* The loop filter of SNR layers: a Wiener filter on clipped differences between luma samples, which
 * takes out blocking and ringing. */
#pragma once

#include "common/video/snr.h"
#include "common/video/snr_syntax.h"

#define FC_SNR_FILTER_TAPS 7    /* six pairs of neighbours, and the lower layer */
#define FC_SNR_FILTER_CLASSES 4 /* of block: coded or not; from the lower layer alone or not */

/* In 256ths, for samples inside a block, in its outer columns, in its outer rows, and in both. */
extern const int16_t fc_snr_filter_weights[FC_SNR_FILTER_CLASSES][4][FC_SNR_FILTER_TAPS];

/* `choices` has one for each macroblock. */
void fc_snr_filter(fc_picture *picture, const fc_snr_references *from, const fc_snr_choice *choices,
                   int qp);
