// A module that times the parser of the Kamailio which loads it, and ends that before it opens a socket.
#include <string.h>
#include <unistd.h>

#include "core/data_lump.h"
#include "core/msg_translator.h"
#include "core/parser/parse_from.h"
#include "core/sr_module.h"

#include "../support/timing.h"

MODULE_VERSION

// Every header is split, and those are decoded that talkburst's parser decodes.
static int read_into(sip_msg_t *parsed) {
    *parsed = (sip_msg_t){.buf = message, .len = (unsigned int)message_len};
    return parse_msg(message, parsed->len, parsed) == 0 && parse_headers(parsed, HDR_EOH_F, 0) == 0 &&
           parse_from_header(parsed) == 0;
}

static size_t parse(void) {
    sip_msg_t parsed;
    int is_whole = read_into(&parsed);
    free_sip_msg(&parsed);
    return (size_t)is_whole;
}

// Puts `text` in the place of `len` bytes at `at`. Kamailio frees the copy.
static int splice(sip_msg_t *parsed, const char *at, int len, const char *text) {
    int offset = (int)(at - message), text_len = (int)strlen(text);
    struct lump *place = len ? del_lump(parsed, offset, len, 0) : anchor_lump(parsed, offset, 0, 0);
    if (!place || !text_len) return place != NULL;
    char *copy = pkg_malloc((size_t)text_len);
    return copy && insert_new_lump_after(place, memcpy(copy, text, (size_t)text_len), text_len, 0);
}

// The edits of benches/support/forward.rs, for a request.
static size_t rewrite(void) {
    sip_msg_t parsed;
    struct dest_info destination = {.proto = PROTO_UDP};
    unsigned int len = 0;
    if (read_into(&parsed) && parsed.maxforwards && parsed.user_agent &&
        splice(&parsed, parsed.headers->name.s, 0, "Via: SIP/2.0/UDP 127.0.0.1:5060;branch=z9hG4bKa1b2c3d4\r\n") &&
        splice(&parsed, parsed.headers->name.s, 0, "Record-Route: <sip:127.0.0.1:5060;lr>\r\n") &&
        splice(&parsed, parsed.maxforwards->body.s, parsed.maxforwards->body.len, "67") &&
        splice(&parsed, parsed.user_agent->name.s, parsed.user_agent->len, "")) {
        unsigned int mode = BUILD_NO_LOCAL_VIA | BUILD_NO_VIA1_UPDATE | BUILD_NO_PATH;
        char *written = build_req_buf_from_sip_req(&parsed, &len, &destination, mode);
        if (written) pkg_free(written);
    }
    free_sip_msg(&parsed);
    return len;
}

static int start(void) {
    for (int number = 0; load(number); number++) {
        if (parse()) report("parse", parse); else fprintf(stderr, "figure parse inf\n");
        if (number == 0) report("rewrite", rewrite);
    }
    _exit(0);
}

struct module_exports exports = {.name = "timing", .dlflags = DEFAULT_DLFLAGS, .init_mod_f = start};
