// Every function of the C ABI, with good and bad arguments. It also compiles as C++.
#undef NDEBUG
#include <assert.h>
#include <string.h>

#include <talkburst.h>

#define BYTES(text) (const uint8_t *)(text), strlen(text)
#define NAMES "f: <sip:a@x>;tag=1\r\nt: <sip:b@x>\r\ni: id\r\nCSeq: 7 INVITE\r\n"
#define VIAS "Via: SIP/2.0/UDP a;branch=z9\r\nv: SIP/2.0/UDP b\r\n"

static const char request[] = "INVITE sip:b@x SIP/2.0\r\n" VIAS NAMES "c: application/sdp\r\nl: 3\r\n\r\nv=0";
static const char response[] = "SIP/2.0 180 Ringing\r\n" VIAS NAMES "\r\n";

static bool is(tb_bytes bytes, const char *text) {
    return bytes.data && bytes.len == strlen(text) && memcmp(bytes.data, text, bytes.len) == 0;
}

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
    assert(tb_message_prepend_header(m, "A", BYTES("1")) == TB_OK && tb_message_append_header(m, "Z", NULL, 0) == TB_OK);
    assert(tb_message_set_header(m, "Via", BYTES("one")) == TB_OK);
    assert(tb_message_set_header(m, "X", BYTES("a\r\nb")) == TB_INVALID_TEXT);
    assert(tb_message_remove_headers(m, "Content-Length") == TB_NOT_EDITABLE);
    assert(writes(m, "INVITE sip:c@y SIP/2.0\r\nA: 1\r\nVia: one\r\n" NAMES
                     "c: application/sdp\r\nl: 5\r\nZ: \r\n\r\nv=0\r\n"));
    assert(tb_message_set_body(m, "a/b", BYTES("x")) == TB_OK && tb_message_write(m, NULL, 0, &len) == TB_OVERLAP);

    assert(tb_message_parse(m, BYTES(request)) == TB_OK && tb_message_set_body(m, NULL, NULL, 0) == TB_OK);
    assert(writes(m, "INVITE sip:b@x SIP/2.0\r\n" VIAS NAMES "l: 0\r\n\r\n"));
}

static void failing(tb_message *m) {
    assert(tb_message_parse(m, BYTES("BYE sip:a SIP/9.0\r\n\r\n")) == TB_MALFORMED);
    assert(is(tb_message_error_cause(m), "SIP version is not 2.0"));
    assert(tb_message_error_offset(m) == 10 && tb_message_error_status(m) == 505);
    assert(!tb_message_call_id(m).data && tb_message_remove_headers(m, "X") == TB_NO_MESSAGE);
    assert(tb_message_parse(m, NULL, 0) == TB_MALFORMED && tb_message_parse(m, NULL, 1) == TB_INVALID_ARGUMENT);
    assert(tb_message_parse(NULL, BYTES(request)) == TB_INVALID_ARGUMENT && tb_message_cseq(NULL) == 0);

    assert(tb_message_parse(m, BYTES(request)) == TB_OK && tb_message_error_status(m) == 0);
    assert(tb_message_remove_headers(m, NULL) == TB_INVALID_ARGUMENT && !tb_message_header(m, NULL, 0).data);
    assert(tb_message_write(m, NULL, 0, NULL) == TB_INVALID_ARGUMENT);
}

int main(void) {
    tb_message *m = tb_message_new();
    reading(m);
    editing(m);
    failing(m);
    tb_message_free(m);
    tb_message_free(NULL);
    assert(tb_uris_equal(BYTES("sip:%61@X"), BYTES("sip:a@x")) && !tb_uris_equal(BYTES("sip:a@x"), NULL, 0));
    assert(tb_version() == TB_VERSION && strcmp(tb_status_text(-1), "unknown status") == 0);
    return 0;
}
