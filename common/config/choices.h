/* The values of the options that are choices. Each list pairs a constant with its word, and gives
 * both the enum and what users may write, so the two cannot part. */
#pragma once

#define FC_CHOICE_CONSTANT(constant, word) constant,
#define FC_CHOICE_WORD(constant, word) word "|"
/* For an array of the words, indexed by the enum. */
#define FC_CHOICE_NAME(constant, word) [constant] = (word),

/* clang-format off */
/* input.live */
#define FC_LIVENESS_CHOICES(X) \
    X(FC_LIVENESS_AUTO, "auto") \
    X(FC_LIVENESS_ON, "on") \
    X(FC_LIVENESS_OFF, "off")
typedef enum { FC_LIVENESS_CHOICES(FC_CHOICE_CONSTANT) } fc_liveness;

/* rtp.forward-secrecy */
#define FC_SECRECY_CHOICES(X) \
    X(FC_SECRECY_PREFERRED, "preferred") \
    X(FC_SECRECY_REQUIRED, "required") \
    X(FC_SECRECY_OFF, "off")
typedef enum { FC_SECRECY_CHOICES(FC_CHOICE_CONSTANT) } fc_secrecy;

/* control.mode; sender/controllers/driver.c has the table of controllers. */
#define FC_CONTROLLER_CHOICES(X) \
    X(FC_CONTROLLER_FIXED, "fixed") \
    X(FC_CONTROLLER_FSM, "fsm") \
    X(FC_CONTROLLER_FUZZY, "fuzzy") \
    X(FC_CONTROLLER_GCC, "gcc") \
    X(FC_CONTROLLER_OPTIMAL, "optimal") \
    X(FC_CONTROLLER_EXTERNAL, "external")
typedef enum { FC_CONTROLLER_CHOICES(FC_CHOICE_CONSTANT) FC_CONTROLLER_COUNT } fc_controller_id;

/* control.aim */
#define FC_AIM_CHOICES(X) \
    X(FC_AIM_MEAN, "mean") \
    X(FC_AIM_WORST, "worst")
typedef enum { FC_AIM_CHOICES(FC_CHOICE_CONSTANT) } fc_aim;

/* control.physical */
#define FC_PHYSICAL_CHOICES(X) \
    X(FC_PHYSICAL_AUTO, "auto") \
    X(FC_PHYSICAL_ON, "on") \
    X(FC_PHYSICAL_OFF, "off")
typedef enum { FC_PHYSICAL_CHOICES(FC_CHOICE_CONSTANT) } fc_physical_control;

/* link.phy */
#define FC_PHY_CHOICES(X) \
    X(FC_PHY_80211A, "80211a") \
    X(FC_PHY_STBC, "stbc") \
    X(FC_PHY_NONE, "none")
typedef enum { FC_PHY_CHOICES(FC_CHOICE_CONSTANT) } fc_phy_kind;

/* link.channel */
#define FC_CHANNEL_CHOICES(X) \
    X(FC_CHANNEL_AWGN, "awgn") \
    X(FC_CHANNEL_CHAYAT, "chayat") \
    X(FC_CHANNEL_ETSI_A, "etsi-a") \
    X(FC_CHANNEL_RAYLEIGH, "rayleigh")
typedef enum { FC_CHANNEL_CHOICES(FC_CHOICE_CONSTANT) } fc_channel;

/* link.coding */
#define FC_CODING_CHOICES(X) \
    X(FC_CODING_CONVOLUTIONAL, "convolutional") \
    X(FC_CODING_LDPC, "ldpc")
typedef enum { FC_CODING_CHOICES(FC_CHOICE_CONSTANT) } fc_coding;

/* link.decisions */
#define FC_DECISIONS_CHOICES(X) \
    X(FC_DECISIONS_SOFT, "soft") \
    X(FC_DECISIONS_HARD, "hard")
typedef enum { FC_DECISIONS_CHOICES(FC_CHOICE_CONSTANT) } fc_decisions;

/* link.stbc */
#define FC_STBC_CHOICES(X) \
    X(FC_STBC_NONE, "none") \
    X(FC_STBC_ALAMOUTI, "alamouti") \
    X(FC_STBC_ORTHOGONAL, "orthogonal") \
    X(FC_STBC_QUASI_ORTHOGONAL, "quasi-orthogonal") \
    X(FC_STBC_AUTO, "auto")
typedef enum { FC_STBC_CHOICES(FC_CHOICE_CONSTANT) } fc_stbc;

/* link.domain */
#define FC_DOMAIN_CHOICES(X) \
    X(FC_DOMAIN_FREQUENCY, "frequency") \
    X(FC_DOMAIN_TIME, "time")
typedef enum { FC_DOMAIN_CHOICES(FC_CHOICE_CONSTANT) } fc_domain;

/* link.fading */
#define FC_FADING_CHOICES(X) \
    X(FC_FADING_DOPPLER, "doppler") \
    X(FC_FADING_BLOCK, "block") \
    X(FC_FADING_PACKET, "packet")
typedef enum { FC_FADING_CHOICES(FC_CHOICE_CONSTANT) } fc_fading_kind;

/* link.cpu */
#define FC_CPU_CHOICES(X) \
    X(FC_CPU_C, "c") \
    X(FC_CPU_AVX2, "avx2") \
    X(FC_CPU_AVX512, "avx512")
typedef enum { FC_CPU_CHOICES(FC_CHOICE_CONSTANT) FC_CPU_COUNT } fc_cpu;

/* mac.rate-control */
#define FC_RATE_CONTROL_CHOICES(X) \
    X(FC_RATE_BY_SENDER, "sender") \
    X(FC_RATE_BY_MINSTREL, "minstrel")
typedef enum { FC_RATE_CONTROL_CHOICES(FC_CHOICE_CONSTANT) } fc_mcs_chooser;

/* playout.concealment */
#define FC_CONCEAL_CHOICES(X) \
    X(FC_CONCEAL_AUTO, "auto") \
    X(FC_CONCEAL_FREEZE, "freeze") \
    X(FC_CONCEAL_NEAREST, "nearest") \
    X(FC_CONCEAL_MOTION, "motion")
typedef enum { FC_CONCEAL_CHOICES(FC_CHOICE_CONSTANT) } fc_concealment;

/* rohc.mode */
#define FC_ROHC_CHOICES(X) \
    X(FC_ROHC_OFF, "off") \
    X(FC_ROHC_U, "u") \
    X(FC_ROHC_O, "o")
typedef enum { FC_ROHC_CHOICES(FC_CHOICE_CONSTANT) } fc_rohc_mode;

/* protect.allocation */
#define FC_ALLOCATION_CHOICES(X) \
    X(FC_ALLOCATION_AUTO, "auto") \
    X(FC_ALLOCATION_SPREAD, "spread") \
    X(FC_ALLOCATION_A1, "a1") \
    X(FC_ALLOCATION_A2, "a2") \
    X(FC_ALLOCATION_A3, "a3") \
    X(FC_ALLOCATION_A4, "a4")
typedef enum { FC_ALLOCATION_CHOICES(FC_CHOICE_CONSTANT) } fc_allocation;

/* repair.refresh */
#define FC_REFRESH_CHOICES(X) \
    X(FC_REFRESH_OFF, "off") \
    X(FC_REFRESH_KEY, "key") \
    X(FC_REFRESH_RPS, "step-back")
typedef enum { FC_REFRESH_CHOICES(FC_CHOICE_CONSTANT) } fc_refresh;

/* call.delivery */
#define FC_DELIVERY_CHOICES(X) \
    X(FC_DELIVERY_UNICAST, "unicast") \
    X(FC_DELIVERY_BROADCAST, "broadcast")
typedef enum { FC_DELIVERY_CHOICES(FC_CHOICE_CONSTANT) } fc_delivery_kind;

/* video.encoder */
#define FC_ENCODER_CHOICES(X) \
    X(FC_ENCODER_X264, "x264") \
    X(FC_ENCODER_OPENH264, "openh264") \
    X(FC_ENCODER_MPEG4, "mpeg4")
typedef enum { FC_ENCODER_CHOICES(FC_CHOICE_CONSTANT) FC_ENCODER_COUNT } fc_encoder;

/* video.preset */
#define FC_PRESET_CHOICES(X) \
    X(FC_PRESET_AUTO, "auto") \
    X(FC_PRESET_SUPERFAST, "superfast") \
    X(FC_PRESET_VERYFAST, "veryfast") \
    X(FC_PRESET_FASTER, "faster") \
    X(FC_PRESET_FAST, "fast") \
    X(FC_PRESET_MEDIUM, "medium") \
    X(FC_PRESET_SLOW, "slow") \
    X(FC_PRESET_SLOWER, "slower")
typedef enum { FC_PRESET_CHOICES(FC_CHOICE_CONSTANT) } fc_preset;

/* output.existing */
#define FC_EXISTING_CHOICES(X) \
    X(FC_EXISTING_AUTO, "auto") \
    X(FC_EXISTING_KEEP, "keep") \
    X(FC_EXISTING_REPLACE, "replace")
typedef enum { FC_EXISTING_CHOICES(FC_CHOICE_CONSTANT) } fc_existing;
/* clang-format on */
