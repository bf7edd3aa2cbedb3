AM_CPPFLAGS = -I$(top_srcdir) -D_GNU_SOURCE $(DEPS_CFLAGS)
# Without contraction, floating-point results are the same on every CPU level.
AM_CFLAGS = -std=c11 -Wall -Wextra -Wshadow -Wstrict-prototypes -Wmissing-prototypes -Wvla \
	-Wformat=2 -ffp-contract=off -fno-math-errno $(WERROR) $(SANITIZE)
AM_LDFLAGS = -Wl,--as-needed $(SANITIZE_LDFLAGS)
ARFLAGS = cr

noinst_LIBRARIES = libcommon.a libsender.a libreceiver.a liblab.a
libcommon_a_SOURCES =
libsender_a_SOURCES =
libreceiver_a_SOURCES =
liblab_a_SOURCES =
SYSTEM_LIBS = $(DEPS_LIBS) -lev -lm

bin_PROGRAMS =
check_PROGRAMS =
EXTRA_PROGRAMS =
TESTS = $(UNIT_TESTS) $(SYSTEM_TESTS)
# The long ones are statistics over many runs of code that the others cover too. `./run test` gives
# them the optimized build.
UNIT_TESTS = $(LONG_TESTS)
LONG_TESTS =
SYSTEM_TESTS =
EXTRA_DIST = $(SYSTEM_TESTS) run .ci/run .clang-format .clang-tidy .eslintrc.json .shellcheckrc
CLEANFILES = $(EXTRA_PROGRAMS)
BUILT_SOURCES =

# Each folder lists its own sources and tests.
include common/base/module.am
include common/config/module.am
include common/packet/module.am
include common/video/module.am
include common/audio/module.am
include common/rtp/module.am
include common/fec/module.am
include common/rohc/module.am
include common/radio/module.am
include common/session/module.am
include common/path/module.am
include common/medium/module.am
include common/runtime/module.am
include common/web/module.am
include common/webrtc/module.am
include common/input/module.am
include common/output/module.am
include common/program/module.am
include sender/encode/module.am
include sender/estimate/module.am
include sender/allocate/module.am
include sender/protect/module.am
include sender/audio/module.am
include sender/controllers/module.am
include sender/fanout/module.am
include sender/core/module.am
include sender/daemon/module.am
include receiver/quality/module.am
include receiver/decode/module.am
include receiver/repair/module.am
include receiver/audio/module.am
include receiver/core/module.am
include receiver/web/module.am
include receiver/daemon/module.am
include lab/module.am
include lab/link/module.am
include systemd/module.am
include packaging/module.am
include tests/module.am

list-tests:
	@echo $(LONG_TESTS)
	@echo $(TESTS)
	@echo $(check_PROGRAMS)
.PHONY: list-tests
