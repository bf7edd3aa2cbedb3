/* Inputs that have a name of their own. */
#pragma once

#define FC_TEST_PATTERN "test" /* the name of a moving pattern without end */
#define FC_WHIP_INPUT "whip"   /* a WHIP endpoint; also whip://HOST:PORT */
