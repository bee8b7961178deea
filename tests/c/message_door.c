// The message door, with good and bad arguments.
#include "common.h"

#define NAMES "f: <sip:a@x>;tag=1\r\nt: <sip:b@x>\r\ni: id\r\nCSeq: 7 INVITE\r\n"
#define VIAS "Via: SIP/2.0/UDP a;branch=z9\r\nv: SIP/2.0/UDP b\r\n"

static const char request[] = "INVITE sip:b@x SIP/2.0\r\n" VIAS NAMES "c: application/sdp\r\nl: 3\r\n\r\nv=0";
static const char response[] = "SIP/2.0 180 Ringing\r\n" VIAS NAMES "\r\n";

static bool writes(tb_message *m, const char *expected) {
    uint8_t out[512];
    size_t len = 0;
    assert(tb_message_write(m, NULL, 0, &len) == TB_BUFFER_TOO_SMALL && len == strlen(expected));
    assert(tb_message_write(m, out, len - 1, &len) == TB_BUFFER_TOO_SMALL);
    return tb_message_write(m, out, len, &len) == TB_OK && memcmp(out, expected, len) == 0;
}

static void reading(tb_message *m) {
    assert(tb_message_parse(m, BYTES(request)) == TB_OK);
    assert(tb_message_uri(m).data == (const uint8_t *)request + 7 && is(tb_message_method(m), "INVITE"));
    assert(is(tb_message_uri(m), "sip:b@x") && tb_message_status(m) == 0 && !tb_message_reason(m).data);
    assert(is(tb_message_call_id(m), "id") && tb_message_cseq(m) == 7 && is(tb_message_branch(m), "z9"));
    assert(is(tb_message_from_tag(m), "1") && !tb_message_to_tag(m).data);
    assert(tb_message_header_count(m) == 8 && is(tb_message_header_name(m, 1), "v"));
    assert(is(tb_message_header_value(m, 7), "3") && !tb_message_header_value(m, 8).data);
    assert(is(tb_message_header(m, "VIA", 1), "SIP/2.0/UDP b") && !tb_message_header(m, "Via", 2).data);
    assert(is(tb_message_body(m), "v=0") && is(tb_message_sdp(m), "v=0") && writes(m, request));

    assert(tb_message_parse(m, BYTES(response)) == TB_OK);
    assert(tb_message_status(m) == 180 && is(tb_message_reason(m), "Ringing") && !tb_message_method(m).data);
}

static void editing(tb_message *m) {
    size_t len;
    assert(tb_message_parse(m, BYTES(request)) == TB_OK);
    assert(tb_message_set_uri(m, BYTES("sip:c@y")) == TB_OK && tb_message_set_sdp(m, BYTES("v=0\r\n")) == TB_OK);
    assert(tb_message_prepend_header(m, "A", BYTES("1")) == TB_OK &&
           tb_message_append_header(m, "Z", NULL, 0) == TB_OK);
    assert(tb_message_set_header(m, "Via", BYTES("one")) == TB_OK);
    assert(tb_message_set_header(m, "X", BYTES("a\r\nb")) == TB_INVALID_TEXT);
    assert(tb_message_remove_headers(m, "Content-Length") == TB_NOT_EDITABLE);
    assert(writes(
        m, "INVITE sip:c@y SIP/2.0\r\nA: 1\r\nVia: one\r\n" NAMES "c: application/sdp\r\nl: 5\r\nZ: \r\n\r\nv=0\r\n"));
    assert(tb_message_set_body(m, "a/b", BYTES("x")) == TB_OK && tb_message_write(m, NULL, 0, &len) == TB_OVERLAP);

    assert(tb_message_parse(m, BYTES(request)) == TB_OK && tb_message_set_body(m, NULL, NULL, 0) == TB_OK);
    assert(writes(m, "INVITE sip:b@x SIP/2.0\r\n" VIAS NAMES "l: 0\r\n\r\n"));
}

static void failing(tb_message *m) {
    assert(tb_message_parse(m, BYTES("BYE sip:a SIP/9.0\r\n\r\n")) == TB_MALFORMED);
    assert(strstr(tb_error_message(), "SIP version"));
    assert(is(tb_message_error_cause(m), "SIP version is not 2.0"));
    assert(tb_message_error_offset(m) == 10 && tb_message_error_status(m) == 505);
    assert(!tb_message_call_id(m).data && tb_message_remove_headers(m, "X") == TB_NO_MESSAGE);
    assert(tb_message_parse(m, NULL, 0) == TB_MALFORMED && tb_message_parse(m, NULL, 1) == TB_INVALID_ARGUMENT);
    assert(tb_message_parse(NULL, BYTES(request)) == TB_INVALID_ARGUMENT && tb_message_cseq(NULL) == 0);

    assert(tb_message_parse(m, BYTES(request)) == TB_OK && tb_message_error_status(m) == 0);
    assert(tb_message_remove_headers(m, NULL) == TB_INVALID_ARGUMENT && !tb_message_header(m, NULL, 0).data);
    assert(tb_message_write(m, NULL, 0, NULL) == TB_INVALID_ARGUMENT);
}

static void taking_values_apart(tb_message *m) {
    static const char routed[] =
        "BYE sip:b@x SIP/2.0\r\n" VIAS NAMES "Route: \"A, B\" <sips:u:p@h:7;lr;a=b?k=v>;q=\"1\";z, <sip:2>\r\n"
        "Route: <sip:3>\r\nX: a\r\n b\r\nl: 0\r\n\r\n";
    tb_name_addr name = {.size = sizeof name};
    tb_uri uri = {.size = sizeof uri};
    char copy[sizeof routed];
    memcpy(copy, routed, sizeof copy);
    memcpy(strstr(copy, "7 INVITE"), "7    BYE", 8);
    OK(tb_message_parse(m, BYTES(copy)));
    tb_bytes route = tb_message_header_item(m, "Route", 0);
    assert(is(tb_message_header_item(m, "route", 2), "<sip:3>") && !tb_message_header_item(m, "Route", 3).data);
    OK(tb_name_addr_parse(route, &name));
    OK(tb_uri_parse(name.uri, &uri));
    assert(is(name.display_name, "\"A, B\"") && is(name.params, ";q=\"1\";z") && name.size == sizeof name);
    assert(is(uri.scheme, "sips") && is(uri.user, "u") && is(uri.password, "p") && is(uri.host, "h") && uri.port == 7);
    assert(is(uri.params, ";lr;a=b") && is(uri.headers, "?k=v"));
    assert(is(tb_uri_param(name.uri, "A"), "b") && is(tb_uri_param(name.uri, "lr"), "") &&
           !tb_uri_param(name.uri, "q").data);
    assert(is(tb_header_param(route, "q"), "1") && is(tb_header_param(route, "z"), "") &&
           !tb_header_param(route, "a").data);
    assert(is(tb_header_param(tb_message_header(m, "Via", 0), "branch"), "z9") && !tb_header_param(route, NULL).data);
    FAILS(tb_uri_parse(text("sip:"), &uri), TB_MALFORMED, "not a URI");
    FAILS(tb_name_addr_parse(text("<"), &name), TB_MALFORMED, "not one address");

    FAILS(tb_message_replace(m, uri.host, BYTES("a\r\nb")), TB_INVALID_TEXT, "");
    tb_bytes folded = tb_message_header(m, "X", 0),
             outside[] = {
                 text("h"), tb_message_uri(m), tb_message_header(m, "l", 0), {NULL, 0}, {uri.host.data, SIZE_MAX}};
    FAILS(tb_message_replace(m, ((tb_bytes){folded.data + 3, 1}), BYTES("Evil: ")), TB_INVALID_TEXT, "");
    for (int index = 0; index < 5; index++)
        FAILS(tb_message_replace(m, outside[index], BYTES("1")), TB_NOT_EDITABLE, "");
    FAILS(tb_message_remove_header_at(m, 99), TB_NOT_EDITABLE, "");
    OK(tb_message_replace(m, uri.host, BYTES("host")));
    OK(tb_message_remove_header_at(m, 7));
    uint8_t out[512];
    tb_bytes written = {out, 0};
    OK(tb_message_write(m, out, sizeof out, &written.len));
    assert(has(written, "<sips:u:p@host:7;lr") && has(written, "<sip:2>\r\nX: a"));
}

static void taking_bodies_apart(tb_message *m) {
    static const char parted[] =
        "INVITE sip:b@x SIP/2.0\r\n" VIAS NAMES "c: multipart/mixed;boundary=b\r\n\r\n"
        "--b\r\nContent-Type: a/b\r\nContent-Disposition: icon\r\n\r\none\r\n"
        "--b\r\nContent-Type: application/sdp\r\n\r\n" SDP "c=IN IP6 ::1\r\na=x\r\na=x:2\r\n\r\n--b--\r\n";
    tb_part part = {.size = sizeof part};
    tb_sdp_stream stream = {.size = sizeof stream};
    OK(tb_message_parse(m, BYTES(parted)));
    OK(tb_message_part(m, 0, &part));
    assert(is(part.content_type, "a/b") && is(part.disposition, "icon") && is(part.content, "one") &&
           has(part.headers, "a/b"));
    FAILS(tb_message_part(m, 2, &part), TB_NOT_FOUND, "not found");
    tb_bytes sdp = tb_message_sdp(m);
    OK(tb_sdp_stream_at(sdp, 0, &stream));
    assert(is(stream.kind, "audio") && stream.port == 4000 && is(stream.protocol, "RTP/AVP") &&
           is(stream.formats, "0") && is(stream.address, "127.0.0.1"));
    OK(tb_sdp_stream_at(sdp, 1, &stream));
    assert(is(stream.address, "::1") && is(tb_sdp_attribute(stream.text, "x", 0), "") &&
           is(tb_sdp_attribute(stream.text, "x", 1), "2"));
    assert(!tb_sdp_attribute(sdp, "x", 0).data);
    FAILS(tb_sdp_stream_at(sdp, 2, &stream), TB_NOT_FOUND, "");
    FAILS(tb_sdp_stream_at(text("v=1"), 0, &stream), TB_MALFORMED, "v=0");
}

// Programs that are built against a later header.
static void other_sizes(void) {
    struct {
        tb_uri uri;
        uint64_t later;
    } longer = {{.size = sizeof longer}, 7};
    OK(tb_uri_parse(text("sip:a@b"), &longer.uri));
    assert(is(longer.uri.host, "b") && longer.later == 0 && longer.uri.size == sizeof longer);
    FAILS(tb_uri_parse(text("sip:a@b"), &(tb_uri){.size = sizeof(void *)}), TB_INVALID_ARGUMENT, "size");
    INVALID(tb_uri_parse(text("sip:a@b"), NULL));
}

static void framing(void) {
    tb_framer *framer = tb_framer_new();
    tb_bytes message;
    OK(tb_framer_push(framer, BYTES("\r\n\r\n")));
    OK(tb_framer_next(framer, &message));
    assert(is(message, ""));
    for (size_t index = 0; index < strlen(request); index++) {
        FAILS(tb_framer_next(framer, &message), TB_NOT_FOUND, "");
        OK(tb_framer_push(framer, (const uint8_t *)request + index, 1));
    }
    OK(tb_framer_next(framer, &message));
    assert(is(message, request));
    OK(tb_framer_push(framer, BYTES(response)));
    for (int again = 0; again < 2; again++) FAILS(tb_framer_next(framer, &message), TB_MALFORMED, "Content-Length");
    INVALID(tb_framer_next(framer, NULL));
    INVALID(tb_framer_push(NULL, NULL, 0));
    tb_framer_free(framer);
}

static void a_fault_is_a_status(tb_message *m) {
    OK(tb_message_parse(m, BYTES(request)));
    tb_internals_fail_next();
    FAILS(tb_message_remove_headers(m, "X"), TB_INTERNAL_ERROR, "a fault that a test asked for");
    assert(!tb_message_call_id(m).data);
    OK(tb_message_parse(m, BYTES(request)));
}

int main(void) {
    tb_message *m = tb_message_new();
    reading(m);
    editing(m);
    failing(m);
    taking_values_apart(m);
    taking_bodies_apart(m);
    other_sizes();
    framing();
    a_fault_is_a_status(m);
    tb_message_free(m);
    tb_message_free(NULL);
    assert(tb_uris_equal(BYTES("sip:%61@X"), BYTES("sip:a@x")) && !tb_uris_equal(BYTES("sip:a@x"), NULL, 0));
    assert(tb_version() == TB_VERSION && strcmp(tb_status_text(-1), "unknown status") == 0);
    return 0;
}
