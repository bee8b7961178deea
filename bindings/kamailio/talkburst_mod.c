// Offers talkburst's rules door to Kamailio's routing script. docs/kamailio.md is its manual.
// SPDX-License-Identifier: MIT OR Apache-2.0
#include <stddef.h>
#include <string.h>
#include <time.h>

#include "core/data_lump_rpl.h"
#include "core/mod_fix.h"
#include "core/msg_translator.h"
#include "core/pvar.h"
#include "core/route.h"
#include "core/sr_module.h"
#include "core/tcp_options.h"

#include <talkburst.h>

MODULE_VERSION

// What the script's functions return. 0 would end the script.
enum { PASSED = 1, REFUSED = -1, FAILED = -2 };

// The script sets those before V_STATUS for one message, and reads the others after talkburst_rules.
enum field {
    V_USER,
    V_RECORD,
    V_POLICY,
    V_SETTINGS,
    V_SESSIONS,
    V_LOAD,
    V_ATTEMPT,
    V_TRUSTED,
    V_STATUS,
    V_REASON,
    V_WARNING,
    V_STEP,
    V_DECISION,
    V_ATTEMPTS,
    V_INVITEES,
    V_WANTS_B2BUA,
    FIELDS
};
static const char *const field_names[FIELDS] = {"user",     "record",   "policy",   "settings",   "sessions", "load",
                                                "attempt",  "trusted",  "status",   "reason",     "warning",  "step",
                                                "decision", "attempts", "invitees", "wants_b2bua"};
// Each at its number in talkburst.h.
static const char *const role_names[] = {"", "originating", "terminating", "controlling", "network-box", "handset-box"};
static const char *const decision_names[] = {"", "automatic", "manual", "network-box", "handset-box"};
#define COUNT(array) ((int)(sizeof(array) / sizeof *(array)))

static char *config_path;
static tb_config *config;
static tb_rules *rules;

// Each of Kamailio's processes has its own, and serves one message at a time.
static struct {
    unsigned int id;
    int pid;
    str given[V_STATUS];
    tb_verdict verdict;
} current;
static uint8_t buffer[2 * BUF_SIZE];

static int place_among(const char *const *names, int count, const str *name) {
    while (--count >= 0 && !(strlen(names[count]) == (size_t)name->len && !memcmp(names[count], name->s, name->len))) {
    }
    return count;
}

static void turn_to(const sip_msg_t *msg) {
    if (current.id == msg->id && current.pid == msg->pid) return;
    for (int field = 0; field < V_STATUS; field++)
        if (current.given[field].s) pkg_free(current.given[field].s);
    memset(&current, 0, sizeof current);
    current.id = msg->id;
    current.pid = msg->pid;
}

static tb_bytes given(enum field field) {
    return (tb_bytes){(const uint8_t *)current.given[field].s, (size_t)current.given[field].len};
}

static unsigned int given_number(enum field field) {
    unsigned int number = 0;
    return current.given[field].s && str2int(&current.given[field], &number) == 0 ? number : 0;
}

static int is_number(int field) { return field >= V_SESSIONS && field <= V_TRUSTED; }

static int parse_field(pv_spec_t *spec, str *name) {
    spec->pvp.pvn.type = PV_NAME_INTSTR;
    spec->pvp.pvn.u.isname.name.n = place_among(field_names, FIELDS, name);
    if (spec->pvp.pvn.u.isname.name.n < 0) LM_ERR("there is no $tb(%.*s)\n", name->len, name->s);
    return spec->pvp.pvn.u.isname.name.n < 0 ? -1 : 0;
}

static int set_field(sip_msg_t *msg, pv_param_t *param, int operation, pv_value_t *value) {
    (void)operation;
    int field = param->pvn.u.isname.name.n;
    if (field >= V_STATUS) {
        LM_ERR("$tb(%s) can only be read\n", field_names[field]);
        return -1;
    }
    turn_to(msg);
    str text = STR_NULL, copy = STR_NULL;
    unsigned int number;
    if (value && !(value->flags & PV_VAL_NULL)) {
        text = value->rs;
        if (!(value->flags & PV_VAL_STR)) text.s = sint2str(value->ri, &text.len);
        if (is_number(field) && str2int(&text, &number) < 0) {
            LM_ERR("$tb(%s) takes a number from 0 up\n", field_names[field]);
            return -1;
        }
        if (pkg_str_dup(&copy, &text) < 0) return -1;
    }
    if (current.given[field].s) pkg_free(current.given[field].s);
    current.given[field] = copy;
    return 0;
}

static int get_field(sip_msg_t *msg, pv_param_t *param, pv_value_t *value) {
    turn_to(msg);
    const tb_verdict *verdict = &current.verdict;
    int field = param->pvn.u.isname.name.n;
    tb_bytes text = {NULL, 0};
    switch (field) {
    case V_STATUS: return pv_get_uintval(msg, param, value, verdict->status);
    case V_ATTEMPTS: return pv_get_uintval(msg, param, value, verdict->attempts);
    case V_WANTS_B2BUA: return pv_get_uintval(msg, param, value, (verdict->flags & TB_VERDICT_WANTS_B2BUA) != 0);
    case V_DECISION:
        return pv_get_strzval(
            msg, param, value,
            (char *)decision_names[verdict->decision < COUNT(decision_names) ? verdict->decision : 0]);
    case V_REASON: text = verdict->reason; break;
    case V_WARNING: text = verdict->warning; break;
    case V_STEP: text = verdict->step; break;
    case V_INVITEES: text = verdict->invitees; break;
    default:
        if (is_number(field)) return pv_get_uintval(msg, param, value, given_number(field));
        text = given(field);
    }
    str found = {(char *)text.data, (int)text.len};
    return text.data ? pv_get_strval(msg, param, value, &found) : pv_get_null(msg, param, value);
}

// Makes handles of the documents that the script has given. The caller frees them, also after a failure.
static tb_status read_documents(tb_facts *facts, tb_record **record, tb_settings **settings) {
    tb_bytes keys = given(V_RECORD), policy = given(V_POLICY), published = given(V_SETTINGS);
    tb_status status = TB_OK;
    if (keys.data)
        status = facts->role == TB_CONTROLLING ? tb_record_group(keys.data, keys.len, record)
                                               : tb_record_user(config, keys.data, keys.len, record);
    if (status == TB_OK && policy.data) status = tb_record_set_policy(*record, TB_AUTHOR_USER, policy.data, policy.len);
    facts->record = *record;
    if (status == TB_OK && published.data) {
        facts->settings = *settings = tb_settings_new();
        status = tb_settings_add(*settings, rules, facts, published.data, published.len);
    }
    // The request is not to blame for a malformed document.
    return status == TB_MALFORMED ? TB_INVALID_ARGUMENT : status;
}

static tb_status judge(const sip_msg_t *msg, tb_role role) {
    tb_facts facts = {.size = sizeof facts,
                      .role = role,
                      .flags = given_number(V_TRUSTED) ? TB_FACTS_PEER_TRUSTED : 0,
                      .user = given(V_USER),
                      .sessions = given_number(V_SESSIONS),
                      .load = given_number(V_LOAD),
                      .attempt = given_number(V_ATTEMPT),
                      .date = time(NULL)};
    tb_record *record = NULL;
    tb_settings *settings = NULL;
    tb_status status = read_documents(&facts, &record, &settings);
    tb_bytes message = {(const uint8_t *)msg->buf, msg->len};
    if (status == TB_OK) status = tb_rules_apply(rules, &facts, message, buffer, sizeof buffer, &current.verdict);
    tb_record_free(record);
    tb_settings_free(settings);
    return status;
}

// So that a script can answer with $tb(status) whatever has gone wrong.
static int fail(uint16_t status, const char *reason, const char *cause) {
    LM_ERR("%s\n", cause);
    current.verdict = (tb_verdict){.status = status, .reason = {(const uint8_t *)reason, strlen(reason)}};
    return FAILED;
}

static int apply_rules(sip_msg_t *msg, char *role_param, char *unused) {
    (void)unused;
    static const char internal[] = "Server Internal Error";
    turn_to(msg);
    str name;
    int role = fixup_get_svalue(msg, (gparam_t *)role_param, &name) == 0
                   ? place_among(role_names, COUNT(role_names), &name)
                   : -1;
    if (role <= 0) return fail(500, internal, "an unknown role");
    // In any other route the message is a transaction's copy, which has no room to change.
    if (!is_route_type(REQUEST_ROUTE) || (msg->msg_flags & FL_SHM_CLONE))
        return fail(500, internal, "only for the request route");
    // Kamailio keeps edits apart from the message's bytes, and they would be lost with those.
    if (msg->add_rm || msg->body_lumps || msg->new_uri.s) return fail(500, internal, "call msg_apply_changes() first");

    if (given(V_POLICY).data && !given(V_RECORD).data) return fail(500, internal, "$tb(policy) needs $tb(record)");

    current.verdict = (tb_verdict){.size = sizeof current.verdict};
    tb_status status = judge(msg, (tb_role)role);
    if (status != TB_OK)
        return status == TB_MALFORMED ? fail(400, "Bad Request", tb_error_message())
                                      : fail(500, internal, tb_error_message());
    const tb_verdict *verdict = &current.verdict;
    if (verdict->status >= 300) {
        if (verdict->headers.len)
            add_lump_rpl(msg, (char *)verdict->headers.data, (int)verdict->headers.len, LUMP_RPL_HDR);
        return REFUSED;
    }
    if (verdict->message.len == msg->len && !memcmp(verdict->message.data, msg->buf, msg->len)) return PASSED;
    str rewritten = {(char *)verdict->message.data, (int)verdict->message.len};
    int updated = sip_msg_update_buffer(msg, &rewritten);
    return updated < 0 ? fail(500, internal, "the message cannot be replaced") : updated;
}

static int check_settings(sip_msg_t *msg, char *xml_param, char *unused) {
    (void)unused;
    str xml;
    if (fixup_get_svalue(msg, (gparam_t *)xml_param, &xml) != 0) return FAILED;
    tb_settings *settings = tb_settings_new();
    tb_status status = tb_settings_add(settings, rules, NULL, (const uint8_t *)xml.s, (size_t)xml.len);
    tb_settings_free(settings);
    return status == TB_OK ? PASSED : REFUSED;
}

// This runs before Kamailio forks. The rules start no thread, so every process can use its copy.
static int start(void) {
    if (!config_path || tb_config_load(config_path, &config) != TB_OK || tb_rules_new(config, NULL, &rules) != TB_OK) {
        LM_ERR("%s\n", config_path ? tb_error_message() : "the parameter \"config\" is needed");
        return -1;
    }
    // A message that came over TCP needs room to grow.
    tcp_set_clone_rcvbuf(1);
    return 0;
}

static void stop(void) {
    tb_rules_free(rules);
    tb_config_free(config);
}

static cmd_export_t functions[] = {
    {"talkburst_rules", apply_rules, 1, fixup_spve_null, fixup_free_spve_null, REQUEST_ROUTE},
    {"talkburst_settings_valid", check_settings, 1, fixup_spve_null, fixup_free_spve_null, ANY_ROUTE},
    {0},
};
static param_export_t parameters[] = {{"config", PARAM_STRING, &config_path}, {0}};
static pv_export_t variables[] = {
    {.name = STR_STATIC_INIT("tb"), .type = PVT_OTHER, .getf = get_field, .setf = set_field, .parse_name = parse_field},
    {.name = STR_NULL},
};

struct module_exports exports = {
    .name = "talkburst",
    .dlflags = DEFAULT_DLFLAGS,
    .cmds = functions,
    .params = parameters,
    .pv_items = variables,
    .init_mod_f = start,
    .destroy_mod_f = stop,
};
