// What the tests of the doors share.
#undef NDEBUG
#define _GNU_SOURCE
#include <assert.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <talkburst.h>

#define BYTES(text) (const uint8_t *)(text), strlen(text)
#define OK(call) FAILS(call, TB_OK, "")
#define INVALID(call) FAILS(call, TB_INVALID_ARGUMENT, "")
// The call must come to `status`, with a message that has `words`.
#define FAILS(call, status, words) expect(call, status, words, __FILE__, __LINE__)

// The next call that reaches the library's core panics. Only the tests' build has this.
void tb_internals_fail_next(void);

static inline void expect(tb_status got, tb_status wanted, const char *words, const char *file, int line) {
    if (got == wanted && (got == TB_OK || (*tb_error_message() && strstr(tb_error_message(), words)))) return;
    fprintf(stderr, "%s:%d: status %d: %s\n", file, line, got, tb_error_message());
    abort();
}

static inline tb_bytes text(const char *string) { return (tb_bytes){BYTES(string)}; }

static inline bool is(tb_bytes bytes, const char *string) {
    return bytes.data && bytes.len == strlen(string) && memcmp(bytes.data, string, bytes.len) == 0;
}

static inline bool has(tb_bytes bytes, const char *string) {
    return bytes.data && memmem(bytes.data, bytes.len, string, strlen(string));
}

static inline tb_config *configured(const char *more) {
    char toml[1024];
    tb_config *config = NULL;
    snprintf(toml, sizeof toml, "domain = 'x'\nsip.trusted = '127.0.0.1'\n%s", more);
    OK(tb_config_parse(BYTES(toml), &config));
    return config;
}

#define CHAT "group = { address = 'sip:g@x', type = 'chat', open_to = '*' }\n"
#define SDP                                                                                          \
    "v=0\r\no=- 1 1 IN IP4 127.0.0.1\r\ns=-\r\nc=IN IP4 127.0.0.1\r\nt=0 0\r\nm=audio 4000 RTP/AVP " \
    "0\r\nm=application 4002 udp TBCP\r\n"

typedef char request_text[1024];

// An INVITE of user `number` to `target`. Its responses go to the port that it comes from.
static inline tb_bytes invite(request_text out, int number, const char *target) {
    snprintf(out, sizeof(request_text),
             "INVITE %s SIP/2.0\r\nVia: SIP/2.0/UDP 127.0.0.1;rport;branch=z9hG4bK%d\r\nFrom: <sip:u%d@x>;tag=1\r\nTo: "
             "<%s>\r\n"
             "Call-ID: %d\r\nCSeq: 1 INVITE\r\nP-Asserted-Identity: <sip:u%d@x>\r\nContact: <sip:127.0.0.1:9>\r\n"
             "Accept-Contact: *;+g.poc.talkburst;require;explicit\r\nc: application/sdp\r\nl: %zu\r\n\r\n" SDP,
             target, number, number, target, number, number, strlen(SDP));
    return text(out);
}

static inline tb_packet from_peer(tb_bytes data, uint16_t port) {
    tb_packet packet = {.size = sizeof packet, .data = data};
    OK(tb_address_parse("127.0.0.1:1", &packet.remote));
    packet.remote.port = port;
    return packet;
}

// How many packets of `batch` have `words`.
static inline int count_in(const tb_batch *batch, const char *words) {
    int count = 0;
    tb_packet packet = {.size = sizeof packet};
    for (size_t index = 0; tb_batch_get(batch, index, &packet) == TB_OK; index++) count += has(packet.data, words);
    return count;
}
