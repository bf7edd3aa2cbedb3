/* The chance that parity fails a frame. Counts may be fractions, and then stand for a mixture. */
#pragma once

typedef struct {
    double frame_packets; /* that the frame needs */
    double block_packets; /* all that share the parity, the frame and the parity included */
    double parity_packets;
    double loss;  /* of a packet */
    double burst; /* mean losses in a row; 1 for independent ones */
} fc_erasures;

/* The frame loses a packet, and the block loses more than its parity makes up. */
double fc_erasures_failure(const fc_erasures *erasures);
