#include "common/rtp/rtcp.h"

#include <gst/rtp/rtp.h>
#include <string.h>

#include "common/base/units.h"

#define APP_NAME "FADE"
enum { APP_REPORT, APP_REQUEST };
#define FORMAT_ARRIVALS ((GstRTCPFBType)11)
#define FEEDBACK_BODY_OFFSET 8

uint64_t fc_ntp_time(int64_t time_us)
{
    return gst_util_uint64_scale((uint64_t)time_us, UINT64_C(1) << 32, FC_SECOND);
}

uint32_t fc_ntp_short(int64_t time_us)
{
    return (uint32_t)(fc_ntp_time(time_us) >> 16);
}

static GstRTCPPacket add_packet(GstRTCPBuffer *view, GstRTCPType type)
{
    GstRTCPPacket packet;
    bool fits = gst_rtcp_buffer_add_packet(view, type, &packet);
    g_assert(fits);
    return packet;
}

static void add_feedback(GstRTCPBuffer *view, GstRTCPType type, GstRTCPFBType format, uint32_t ssrc,
                         const fc_writer *body)
{
    GstRTCPPacket packet = add_packet(view, type);
    gst_rtcp_packet_fb_set_type(&packet, format);
    gst_rtcp_packet_fb_set_sender_ssrc(&packet, ssrc);
    bool fits = gst_rtcp_packet_fb_set_fci_length(&packet, (guint16)(body->at / 4 - 1));
    g_assert(fits && !body->failed);
    memcpy(view->map.data + packet.offset + FEEDBACK_BODY_OFFSET, body->data, body->at);
}

static void add_reports(GstRTCPBuffer *view, const fc_rtcp *rtcp)
{
    GstRTCPPacket packet =
        add_packet(view, rtcp->has_sender_report ? GST_RTCP_TYPE_SR : GST_RTCP_TYPE_RR);
    const fc_sender_report *sent = &rtcp->sender_report;
    const fc_receiver_report *got = &rtcp->receiver_report;
    if (rtcp->has_sender_report)
        gst_rtcp_packet_sr_set_sender_info(&packet, rtcp->ssrc, sent->ntp_time, sent->timestamp,
                                           sent->packets, sent->bytes);
    else
        gst_rtcp_packet_rr_set_ssrc(&packet, rtcp->ssrc);
    if (rtcp->has_receiver_report)
        gst_rtcp_packet_add_rb(&packet, rtcp->video_ssrc, got->fraction_lost, got->lost,
                               got->highest_sequence, got->jitter, got->last_report,
                               got->delay_since_report);

    char name[9];
    g_snprintf(name, sizeof name, "%08x", rtcp->ssrc - rtcp->cname_offset);
    packet = add_packet(view, GST_RTCP_TYPE_SDES);
    gst_rtcp_packet_sdes_add_item(&packet, rtcp->ssrc);
    gst_rtcp_packet_sdes_add_entry(&packet, GST_RTCP_SDES_CNAME, sizeof name - 1, (guint8 *)name);
}

static void add_app(GstRTCPBuffer *view, const fc_rtcp *rtcp, uint8_t subtype)
{
    uint8_t bytes[FC_MAX_REPORT_BYTES];
    fc_writer body = {.data = bytes, .size = sizeof bytes};
    if (subtype == APP_REPORT)
        fc_report_encode(&rtcp->report, &body);
    else
        fc_write_u32(&body, rtcp->request.limit_bps);
    GstRTCPPacket packet = add_packet(view, GST_RTCP_TYPE_APP);
    gst_rtcp_packet_app_set_subtype(&packet, subtype);
    gst_rtcp_packet_app_set_ssrc(&packet, rtcp->ssrc);
    gst_rtcp_packet_app_set_name(&packet, APP_NAME);
    bool fits = gst_rtcp_packet_app_set_data_length(&packet, (guint16)(body.at / 4));
    g_assert(fits && !body.failed);
    memcpy(gst_rtcp_packet_app_get_data(&packet), bytes, body.at);
}

static void add_requests(GstRTCPBuffer *view, const fc_rtcp *rtcp)
{
    uint8_t bytes[sizeof(uint32_t) * (1 + FC_MAX_NACKS)];
    fc_writer body = {.data = bytes, .size = sizeof bytes};
    fc_write_u32(&body, rtcp->video_ssrc);
    if (rtcp->picture_lost)
        add_feedback(view, GST_RTCP_TYPE_PSFB, GST_RTCP_PSFB_TYPE_PLI, rtcp->ssrc, &body);
    for (int i = 0; i < rtcp->nack_count; i++) {
        fc_write_u16(&body, rtcp->nacks[i].sequence);
        fc_write_u16(&body, rtcp->nacks[i].following);
    }
    if (rtcp->nack_count)
        add_feedback(view, GST_RTCP_TYPE_RTPFB, GST_RTCP_RTPFB_TYPE_NACK, rtcp->ssrc, &body);
}

static void add_key_request(GstRTCPBuffer *view, const fc_rtcp *rtcp)
{
    uint8_t bytes[3 * sizeof(uint32_t)];
    fc_writer body = {.data = bytes, .size = sizeof bytes};
    fc_write_u32(&body, 0);
    fc_write_u32(&body, rtcp->video_ssrc);
    fc_write_u32(&body, (uint32_t)rtcp->key_request_number << 24);
    add_feedback(view, GST_RTCP_TYPE_PSFB, GST_RTCP_PSFB_TYPE_FIR, rtcp->ssrc, &body);
}

size_t fc_rtcp_encode(const fc_rtcp *rtcp, uint8_t *out)
{
    fc_rtp_init();
    g_autoptr(GstBuffer) buffer = gst_rtcp_buffer_new(FC_RTP_MAX_PAYLOAD_BYTES);
    GstRTCPBuffer view = GST_RTCP_BUFFER_INIT;
    gst_rtcp_buffer_map(buffer, GST_MAP_READWRITE, &view);
    if (rtcp->has_sender_report || rtcp->has_receiver_report)
        add_reports(&view, rtcp);
    if (rtcp->has_arrivals) {
        fc_writer body = {.data = out, .size = FC_MAX_DATAGRAM_BYTES};
        fc_arrivals_encode(&rtcp->arrivals, &body);
        add_feedback(&view, GST_RTCP_TYPE_RTPFB, FORMAT_ARRIVALS, rtcp->ssrc, &body);
    }
    add_requests(&view, rtcp);
    if (rtcp->wants_key)
        add_key_request(&view, rtcp);
    if (rtcp->has_report)
        add_app(&view, rtcp, APP_REPORT);
    if (rtcp->has_request)
        add_app(&view, rtcp, APP_REQUEST);
    if (rtcp->bye) {
        GstRTCPPacket packet = add_packet(&view, GST_RTCP_TYPE_BYE);
        gst_rtcp_packet_bye_add_ssrc(&packet, rtcp->ssrc);
    }
    gst_rtcp_buffer_unmap(&view);
    return gst_buffer_extract(buffer, 0, out, FC_MAX_DATAGRAM_BYTES);
}

static void read_receiver_report(fc_rtcp *rtcp, fc_reader *body)
{
    fc_receiver_report *got = &rtcp->receiver_report;
    rtcp->has_receiver_report = true;
    rtcp->video_ssrc = fc_read_u32(body);
    uint32_t loss = fc_read_u32(body);
    got->fraction_lost = (uint8_t)(loss >> 24);
    got->lost = (int32_t)(loss & 0x7fffff) - (int32_t)(loss & 0x800000);
    got->highest_sequence = fc_read_u32(body);
    got->jitter = fc_read_u32(body);
    got->last_report = fc_read_u32(body);
    got->delay_since_report = fc_read_u32(body);
}

static void read_sender_report(fc_rtcp *rtcp, fc_reader *body)
{
    rtcp->has_sender_report = true;
    rtcp->sender_report.ntp_time = fc_read_u64(body);
    rtcp->sender_report.timestamp = fc_read_u32(body);
    rtcp->sender_report.packets = fc_read_u32(body);
    rtcp->sender_report.bytes = fc_read_u32(body);
}

static void read_key_request(fc_rtcp *rtcp, fc_reader *body)
{
    fc_read_u32(body);
    rtcp->video_ssrc = fc_read_u32(body);
    rtcp->key_request_number = fc_read_u8(body);
    rtcp->wants_key = true;
}

static void read_nacks(fc_rtcp *rtcp, fc_reader *body)
{
    rtcp->video_ssrc = fc_read_u32(body);
    while (fc_reader_left(body) && rtcp->nack_count < FC_MAX_NACKS) {
        fc_nack *nack = &rtcp->nacks[rtcp->nack_count++];
        nack->sequence = fc_read_u16(body);
        nack->following = fc_read_u16(body);
    }
}

/* GStreamer walks the packets. Its getters trust a packet's length, so the cursor reads each. */
static bool read_packet(fc_rtcp *rtcp, GstRTCPType type, int format, fc_reader *body)
{
    if (fc_reader_left(body))
        rtcp->ssrc = fc_read_u32(body);
    if (type == GST_RTCP_TYPE_SR)
        read_sender_report(rtcp, body);
    if ((type == GST_RTCP_TYPE_SR || type == GST_RTCP_TYPE_RR) && format > 0)
        read_receiver_report(rtcp, body);
    if (type == GST_RTCP_TYPE_RTPFB && format == GST_RTCP_RTPFB_TYPE_NACK)
        read_nacks(rtcp, body);
    if (type == GST_RTCP_TYPE_PSFB && format == GST_RTCP_PSFB_TYPE_FIR)
        read_key_request(rtcp, body);
    rtcp->picture_lost |= type == GST_RTCP_TYPE_PSFB && format == GST_RTCP_PSFB_TYPE_PLI;
    rtcp->bye |= type == GST_RTCP_TYPE_BYE;
    if (type == GST_RTCP_TYPE_RTPFB && format == FORMAT_ARRIVALS) {
        rtcp->has_arrivals = true;
        return fc_arrivals_decode(&rtcp->arrivals, body);
    }
    const uint8_t *name = type == GST_RTCP_TYPE_APP ? fc_read_span(body, strlen(APP_NAME)) : NULL;
    bool ours = name && !memcmp(name, APP_NAME, strlen(APP_NAME));
    if (ours && format == APP_REQUEST) {
        rtcp->has_request = true;
        rtcp->request.limit_bps = fc_read_u32(body);
    }
    if (ours && format == APP_REPORT) {
        rtcp->has_report = true;
        return fc_report_decode(&rtcp->report, body);
    }
    return !body->failed;
}

bool fc_rtcp_decode(fc_rtcp *rtcp, const uint8_t *data, size_t size)
{
    *rtcp = (fc_rtcp){0};
    if (size < 4 || size % 4)
        return false;
    fc_rtp_init();
    g_autoptr(GstBuffer) buffer = gst_buffer_new_memdup(data, size);
    GstRTCPBuffer view = GST_RTCP_BUFFER_INIT;
    gst_rtcp_buffer_map(buffer, GST_MAP_READ, &view);
    GstRTCPPacket packet;
    size_t end = 0;
    bool valid = true;
    for (bool more = gst_rtcp_buffer_get_first_packet(&view, &packet); more && valid;
         more = gst_rtcp_packet_move_to_next(&packet)) {
        fc_reader body = {.data = data + packet.offset + 4,
                          .size = (size_t)gst_rtcp_packet_get_length(&packet) * 4};
        end = packet.offset + 4 + body.size;
        valid = end <= size && read_packet(rtcp, gst_rtcp_packet_get_type(&packet),
                                           gst_rtcp_packet_get_count(&packet), &body);
    }
    gst_rtcp_buffer_unmap(&view);
    return valid && end == size;
}
