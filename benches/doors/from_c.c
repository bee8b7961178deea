// The work of main.rs, through the C ABI.
#include <string.h>

#include <talkburst.h>

#include "../support/timing.h"

#define BYTES(text) (const uint8_t *)(text), sizeof(text) - 1

static tb_message *parsed;
static tb_rules *rules;
static uint8_t out[sizeof message];

static size_t parse(void) { return tb_message_parse(parsed, (const uint8_t *)message, message_len) == TB_OK; }

static size_t rewrite(void) {
    size_t len = 0;
    return parse() &&
           !tb_message_prepend_header(parsed, "Via", BYTES("SIP/2.0/UDP 127.0.0.1:5060;branch=z9hG4bKa1b2c3d4")) &&
           !tb_message_prepend_header(parsed, "Record-Route", BYTES("<sip:127.0.0.1:5060;lr>")) &&
           !tb_message_set_header(parsed, "Max-Forwards", BYTES("67")) &&
           !tb_message_remove_headers(parsed, "User-Agent") && !tb_message_write(parsed, out, sizeof out, &len);
}

static size_t apply_rules(void) {
    static const tb_facts facts = {.size = sizeof facts, .role = TB_ORIGINATING, .flags = TB_FACTS_PEER_TRUSTED};
    static tb_verdict verdict = {.size = sizeof verdict};
    tb_bytes input = {(const uint8_t *)message, message_len};
    return tb_rules_apply(rules, &facts, input, out, sizeof out, &verdict) == TB_OK ? verdict.message.len : 0;
}

int main(void) {
    const char *keys = getenv("BENCH_CONFIG");
    tb_config *config;
    if (!keys || !load(0) || tb_config_parse((const uint8_t *)keys, strlen(keys), &config) || tb_rules_new(config, NULL, &rules))
        abort();
    parsed = tb_message_new();
    report("parse", parse);
    report("rewrite", rewrite);
    report("rules", apply_rules);
    return 0;
}
