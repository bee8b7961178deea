// The rules door. Reads an INVITE from standard input, runs a Participating Function's procedure on it, and prints the
// refusal or the INVITE to send on.
//
//   judge originating|terminating [SETTINGS_XML]
#include <stdio.h>
#include <string.h>

#include <talkburst.h>

#define TEXT(bytes) (int)(bytes).len, (const char *)(bytes).data

static const char keys[] = "domain = 'poc.example.com'\n"
                           "user = { address = 'sip:*@poc.example.com', auto_answer_from = '*' }";
static uint8_t input[65536], output[2 * sizeof input];

static void print(const tb_verdict *verdict) {
    if (verdict->status >= 300) {
        printf("%u %.*s\n", verdict->status, TEXT(verdict->reason));
        if (verdict->warning.data) printf("warning: %.*s\n", TEXT(verdict->warning));
        if (verdict->step.data) printf("step: %.*s\n", TEXT(verdict->step));
        return;
    }
    if (verdict->decision)
        fprintf(stderr, "answer: %s\n", verdict->decision == TB_DECISION_AUTOMATIC ? "automatic" : "manual");
    fwrite(verdict->message.data, 1, verdict->message.len, stdout);
}

int main(int count, char **arguments) {
    if (count < 2 || (strcmp(arguments[1], "originating") && strcmp(arguments[1], "terminating"))) {
        fputs("usage: judge originating|terminating [SETTINGS_XML] < MESSAGE\n", stderr);
        return 2;
    }
    tb_config *config = NULL;
    tb_rules *rules = NULL;
    tb_settings *settings = tb_settings_new();
    tb_facts facts = {.size = sizeof facts, .flags = TB_FACTS_PEER_TRUSTED, .settings = settings, .sessions = 0};
    facts.role = arguments[1][0] == 'o' ? TB_ORIGINATING : TB_TERMINATING;
    tb_verdict verdict = {.size = sizeof verdict};
    tb_bytes message = {input, fread(input, 1, sizeof input, stdin)};

    tb_status status = tb_config_parse((const uint8_t *)keys, strlen(keys), &config);
    if (status == TB_OK) status = tb_rules_new(config, NULL, &rules);
    if (status == TB_OK && count > 2)
        status = tb_settings_add(settings, rules, NULL, (const uint8_t *)arguments[2], strlen(arguments[2]));
    if (status == TB_OK) status = tb_rules_apply(rules, &facts, message, output, sizeof output, &verdict);

    if (status == TB_OK)
        print(&verdict);
    else
        fprintf(stderr, "%s\n", tb_error_message());
    tb_settings_free(settings);
    tb_rules_free(rules);
    tb_config_free(config);
    return status != TB_OK;
}
