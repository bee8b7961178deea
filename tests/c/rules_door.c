// The rules door and the handles that it takes, with good and bad arguments. tests/wire/hosting has its procedures.
#include "common.h"

#include <pthread.h>

#define SETTINGS "<poc-settings xmlns='urn:oma:params:xml:ns:poc:poc-settings'><entity id='a'/></poc-settings>"
#define POLICY "<ruleset xmlns='urn:ietf:params:xml:ns:common-policy'/>"

static tb_rules *rules;
static tb_record *user;

static void configuring(void) {
    tb_config *config = NULL;
    FAILS(tb_config_parse(BYTES("domain = 'x'\nsip.lisen = 1\nfloor.grace = 99"), &config), TB_INVALID_CONFIG,
          "`listen`?\nconfiguration:3:");
    FAILS(tb_config_parse(BYTES("domain = 'x'\ngroup_dir = 'absent'"), &config), TB_INVALID_CONFIG,
          "absent: cannot be read");
    FAILS(tb_config_load("absent.toml", &config), TB_INVALID_CONFIG, "absent.toml");
    INVALID(tb_config_load(NULL, &config));
    INVALID(tb_config_parse(BYTES("domain = 'x'"), NULL));
    assert(!config);
    OK(tb_config_parse(BYTES("domain = 'x'"), &config));
    assert(strstr(tb_config_notice(config, 0), "nobody is trusted") && !tb_config_notice(config, 1) &&
           !tb_config_notice(NULL, 0));

    tb_record *group = NULL;
    FAILS(tb_record_user(config, BYTES("nick = 'a'"), &user), TB_INVALID_CONFIG, "user:1: nick");
    FAILS(tb_record_group(NULL, 0, &group), TB_INVALID_CONFIG, "address");
    FAILS(tb_record_group_xml(BYTES("<a/>"), &group), TB_INVALID_CONFIG, "list-service");
    INVALID(tb_record_user(NULL, NULL, 0, &user));
    OK(tb_record_user(config, NULL, 0, &user));
    OK(tb_record_group(BYTES("address = 'sip:g@x'"), &group));
    OK(tb_record_set_policy(user, TB_AUTHOR_SUBSCRIBER, BYTES(POLICY)));
    FAILS(tb_record_set_policy(group, TB_AUTHOR_USER, BYTES(POLICY)), TB_INVALID_CONFIG, "only a user");
    FAILS(tb_record_set_policy(user, 3, BYTES(POLICY)), TB_INVALID_ARGUMENT, "author");
    INVALID(tb_rules_new(NULL, NULL, &rules));
    OK(tb_rules_new(config, NULL, &rules));
    tb_record_free(group);
    tb_config_free(config);
}

static void refusing_bad_arguments(void) {
    request_text request;
    uint8_t out[2048];
    tb_bytes message = invite(request, 1, "sip:g@y");
    tb_verdict verdict = {.size = sizeof verdict};
    const tb_facts good = {.size = sizeof good, .role = TB_ORIGINATING, .record = user};
    tb_facts bad[9] = {good, good, good, good, good, good, good, good, good};
    bad[0].size = sizeof(void *), bad[1].role = 0, bad[2].role = 6, bad[3].flags = 4, bad[4].user = text("nobody"),
    bad[5].media.version = 5;
    for (int index = 6; index < 9; index++) OK(tb_address_parse("192.0.2.1:4000", &bad[index].media));
    bad[7].host = "x>\r\nEvil: 1", bad[8].host = "x", bad[8].media.port = 65530;
    for (int index = 0; index < 9; index++)
        INVALID(tb_rules_apply(rules, &bad[index], message, out, sizeof out, &verdict));
    INVALID(tb_rules_apply(NULL, &good, message, out, sizeof out, &verdict));
    INVALID(tb_rules_apply(rules, NULL, message, out, sizeof out, &verdict));
    INVALID(tb_rules_apply(rules, &good, message, NULL, 1, &verdict));
    INVALID(tb_rules_apply(rules, &good, message, out, sizeof out, NULL));
    FAILS(tb_rules_apply(rules, &good, text("x"), out, sizeof out, &verdict), TB_MALFORMED, "");

    FAILS(tb_rules_apply(rules, &good, message, NULL, 0, &verdict), TB_BUFFER_TOO_SMALL, "");
    assert(verdict.len == message.len && !verdict.message.data);
    uint8_t *exact = malloc(message.len);
    FAILS(tb_rules_apply(rules, &good, message, exact, message.len - 1, &verdict), TB_BUFFER_TOO_SMALL, "");
    tb_internals_fail_next();
    FAILS(tb_rules_apply(rules, &good, message, exact, message.len, &verdict), TB_INTERNAL_ERROR, "a test asked for");
    OK(tb_rules_apply(rules, &good, message, exact, message.len, &verdict));
    assert(is(verdict.message, request) && verdict.status == 0);
    free(exact);
}

// Each job has its own result, and a later header's longer jobs are walked by their size.
static void *running_batches(void *settings) {
    request_text request;
    uint8_t out[3][2048] = {{0}};
    tb_bytes message = invite(request, 1, "sip:u2@x");
    tb_facts facts[3] = {{.size = sizeof *facts, .role = TB_TERMINATING, .record = user, .settings = settings},
                         {.size = sizeof *facts},
                         {.size = sizeof *facts, .role = TB_ORIGINATING, .record = user, .sessions = 4}};
    for (int round = 0; round < 20; round++) {
        tb_verdict verdicts[3];
        struct {
            tb_job job;
            uint64_t later;
        } jobs[3];
        for (int index = 0; index < 3; index++) {
            verdicts[index] = (tb_verdict){.size = sizeof *verdicts};
            jobs[index].job =
                (tb_job){sizeof *jobs, -1, &facts[index], message, out[index], sizeof *out, &verdicts[index]};
            jobs[index].later = 0;
        }
        FAILS(tb_rules_apply_batch(rules, &jobs[0].job, 3), TB_INVALID_ARGUMENT, "role");
        assert(jobs[0].job.status == TB_OK && jobs[1].job.status == TB_INVALID_ARGUMENT && jobs[2].job.status == TB_OK);
        jobs[0].later = 7;
        FAILS(tb_rules_apply_batch(rules, &jobs[0].job, 1), TB_INVALID_ARGUMENT, "later release");
        assert(verdicts[0].status == 403 && is(verdicts[0].step, "7.3.2.2/2") &&
               is(verdicts[0].warning, "106 Isfocus not assigned"));
        assert(is(verdicts[0].headers, "Warning: 399 x \"106 Isfocus not assigned\"\r\n") && !verdicts[0].message.data);
        assert(verdicts[2].status == 486 && is(verdicts[2].reason, "Busy Here"));
    }
    return NULL;
}

int main(void) {
    configuring();
    refusing_bad_arguments();
    tb_settings *settings = tb_settings_new();
    FAILS(tb_settings_add(settings, rules, NULL, BYTES("<a/>")), TB_MALFORMED, "poc-settings");
    INVALID(tb_settings_add(NULL, rules, NULL, BYTES(SETTINGS)));
    OK(tb_settings_add(settings, rules, NULL, BYTES(SETTINGS)));
    OK(tb_rules_apply_batch(rules, NULL, 0));
    INVALID(tb_rules_apply_batch(rules, NULL, 1));
    pthread_t threads[8];
    for (int index = 0; index < 8; index++)
        assert(pthread_create(&threads[index], NULL, running_batches, settings) == 0);
    for (int index = 0; index < 8; index++) pthread_join(threads[index], NULL);
    tb_settings_free(settings), tb_record_free(user), tb_rules_free(rules);
    tb_settings_free(NULL), tb_record_free(NULL), tb_rules_free(NULL), tb_config_free(NULL);
    return 0;
}
