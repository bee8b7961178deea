// A module that times the parser of the Kamailio which loads it, and ends that before it opens a socket.
#include <unistd.h>

#include "core/parser/parse_from.h"
#include "core/sr_module.h"

#include "timing.h"

MODULE_VERSION

// Every header is split, and those are decoded that tb_message_parse decodes.
static size_t parse(void) {
    sip_msg_t parsed = {.buf = message, .len = (unsigned int)message_len};
    int is_whole = parse_msg(message, parsed.len, &parsed) == 0 && parse_headers(&parsed, HDR_EOH_F, 0) == 0 &&
                   parse_from_header(&parsed) == 0;
    free_sip_msg(&parsed);
    return (size_t)is_whole;
}

static int start(void) {
    report("parse", parse);
    _exit(0);
}

struct module_exports exports = {.name = "timing", .dlflags = DEFAULT_DLFLAGS, .init_mod_f = start};
