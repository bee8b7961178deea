// The message door. Reads a SIP request from standard input, and writes it out with a Via and Record-Route added, and
// no User-Agent.
#include <stdio.h>
#include <string.h>

#include <talkburst.h>

static uint8_t input[65536], output[65536 + 1024];

static tb_status prepend(tb_message *message, const char *name, const char *value) {
    return tb_message_prepend_header(message, name, (const uint8_t *)value, strlen(value));
}

static tb_status forward(tb_message *message, size_t input_len, size_t *output_len) {
    tb_status status = tb_message_parse(message, input, input_len);
    if (status == TB_OK) status = prepend(message, "Via", "SIP/2.0/UDP 192.0.2.9;branch=z9hG4bKexample");
    if (status == TB_OK) status = prepend(message, "Record-Route", "<sip:192.0.2.9;lr>");
    if (status == TB_OK) status = tb_message_remove_headers(message, "User-Agent");
    if (status == TB_OK) status = tb_message_write(message, output, sizeof output, output_len);
    return status;
}

int main(void) {
    tb_message *message = tb_message_new();
    size_t output_len = 0;
    tb_status status = forward(message, fread(input, 1, sizeof input, stdin), &output_len);

    if (status == TB_OK) {
        tb_bytes call_id = tb_message_call_id(message);
        fprintf(stderr, "call %.*s has %zu bytes of SDP\n", (int)call_id.len, (const char *)call_id.data,
                tb_message_sdp(message).len);
        fwrite(output, 1, output_len, stdout);
    } else if (status == TB_MALFORMED) {
        tb_bytes cause = tb_message_error_cause(message);
        fprintf(stderr, "%.*s at offset %zu\n", (int)cause.len, (const char *)cause.data,
                tb_message_error_offset(message));
    } else {
        fprintf(stderr, "%s\n", tb_status_text(status));
    }
    tb_message_free(message);
    return status != TB_OK;
}
