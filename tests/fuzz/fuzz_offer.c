/* Reads the input as an offer of WHIP and of WHEP. What is taken must reduce to an offer that is
 * taken in turn with the same codecs, and must get an answer with as many sections. */
#include "common/webrtc/answer.h"
#include "tests/fuzz/fuzz.h"

static void try_offer(const uint8_t *data, size_t size, const fc_offer_terms *terms)
{
    g_autoptr(GError) error = NULL;
    g_autoptr(fc_offer) offer = fc_offer_parse((const char *)data, size, terms, &error);
    if (!offer) {
        g_assert(error->domain == FC_OFFER_ERROR && g_str_is_ascii(error->message));
        return;
    }
    /* webrtcbin is not shown the parameters by which an H.264 format was chosen. */
    g_autoptr(GRegex) h264 = g_regex_new("rtpmap:([0-9]+) H264/90000", 0, 0, NULL);
    g_autofree char *reduced =
        g_regex_replace(h264, offer->reduced->str, -1, 0,
                        "\\0\r\na=fmtp:\\1 packetization-mode=1;profile-level-id=42e01f", 0, NULL);
    g_autoptr(fc_offer) again = fc_offer_parse(reduced, strlen(reduced), terms, NULL);
    g_assert(again && g_string_equal(again->reduced, offer->reduced));
    g_autofree char *text = fc_answer_complete(again->whole, offer);
    g_autoptr(GstSDPMessage) answer = NULL;
    gst_sdp_message_new_from_text(text, &answer);
    g_assert(g_str_is_ascii(text));
    g_assert(gst_sdp_message_medias_len(answer) == gst_sdp_message_medias_len(offer->whole));
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    try_offer(data, size, &(fc_offer_terms){true, size % 2, true, 1000});
    try_offer(data, size, &(fc_offer_terms){false, size % 2, false, 1000});
    return 0;
}
