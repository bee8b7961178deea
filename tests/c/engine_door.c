// The engine door, with good and bad arguments.
#include "common.h"

#include <netinet/in.h>

#define USERS "user.address = 'sip:*@x'\n"

// A clock that has run for decades.
static const tb_time start = {1000000000000, 1893456000};

typedef struct {
    tb_engine *engine;
    tb_record *user;
    int events[5], legs, seats, questions, refusals;
    uint64_t session;
} host;

static void on_event(void *context, const tb_event *event) {
    host *self = context;
    assert(event->size == sizeof *event && event->time.ms >= start.ms && event->time.date == start.date);
    self->events[event->kind]++;
    if (event->role == TB_CONTROLLING) self->session = event->session;
    FAILS(tb_engine_end_session(self->engine, start, event->session), TB_BUSY, "hook");
    tb_engine_free(self->engine);
}

static void on_log(void *context, tb_log_level level, const char *record) {
    ((host *)context)->refusals += level == TB_LOG_DEBUG && strstr(record, "INVITE with 404: call_id=");
}

// User 1 is known at once, and others later.
static void look_up(void *context, tb_bytes address, tb_look_up *question) {
    host *self = context;
    self->questions++;
    if (is(address, "sip:u1@x")) OK(tb_look_up_answer(question, self->user, 60));
}

static bool allocate(void *context, tb_address *first, uint64_t *handle) {
    *handle = first->port = (uint16_t)(30000 + 8 * ((host *)context)->legs++);
    return true;
}

static void update(void *context, const tb_leg *leg) {
    const tb_stream *voice = leg->streams[0];
    assert(leg->stream_count == 2 && voice->port == leg->handle && voice->remote.port == 4000 &&
           is(voice->codec, "PCMU"));
    assert(voice->send_type == 0 && voice->events_type == -1 && leg->streams[1]->kind == TB_STREAM_FLOOR);
    ((host *)context)->seats += leg->mode == TB_LEG_PARTICIPANT && has(leg->talker, "sip:u") && leg->priority == 1;
}

static void release(void *context, uint64_t handle) {
    assert(handle >= 30000);
    ((host *)context)->legs--;
}

// Returns how many of the packets that follow have `words`.
static int polled(tb_engine *engine, tb_batch *batch, const char *words) {
    OK(tb_engine_poll(engine, start, batch));
    return count_in(batch, words);
}

static void call(tb_engine *engine, int user, const char *target) {
    request_text request;
    tb_packet packet = from_peer(invite(request, user, target), 5061);
    OK(tb_engine_feed(engine, start, &packet));
}

static void with_every_hook(tb_batch *batch) {
    tb_config *config = configured(CHAT), *moved = configured("sip.listen = 'udp:127.0.0.1:1'\nmedia.codecs = 'PCMU'");
    host self = {0};
    tb_hooks hooks = {sizeof hooks, &self, on_log, 0, 0, look_up, NULL, on_event, allocate, update, release};
    OK(tb_record_user(config, NULL, 0, &self.user));
    OK(tb_engine_new(config, &hooks, NULL, &self.engine));
    tb_engine *engine = self.engine;
    call(engine, 1, "sip:g@x");
    call(engine, 2, "sip:g@x");
    assert(polled(engine, batch, "m=audio 30000 ") == 1 && self.questions == 2 && self.seats == 1);
    OK(tb_engine_put(engine, start, text("sip:u2@X"), self.user, 60));
    assert(tb_engine_deadline(engine) == start.ms && polled(engine, batch, "m=audio 30008 ") == 1 && self.seats == 2);
    FAILS(tb_engine_put(engine, start, text("sip:u2@y"), self.user, 60), TB_INVALID_ARGUMENT, "no look_up hook");

    OK(tb_engine_set_log_level(engine, TB_LOG_DEBUG));
    INVALID(tb_engine_set_log_level(engine, 41));
    OK(tb_engine_put(engine, start, text("sip:u7@x"), self.user, 60));
    OK(tb_engine_put(engine, start, text("sip:h@x"), NULL, 60));
    call(engine, 7, "sip:h@x");
    assert(polled(engine, batch, "SIP/2.0 404") == 1 && self.refusals == 1);

    FAILS(tb_engine_reload(engine, moved), TB_INVALID_CONFIG, "sip.listen, media.codecs cannot change");
    OK(tb_engine_reload(engine, config));
    FAILS(tb_engine_end_session(engine, start, self.session + 1), TB_NOT_FOUND, "");
    // With live calls.
    tb_engine_free(engine);
    assert(self.legs == 0 && self.events[TB_SESSION_STARTED] == 4 && self.events[TB_SESSION_ENDED] == 4 &&
           self.events[TB_USER_JOINED] == 4);
    tb_record_free(self.user), tb_config_free(config), tb_config_free(moved);
}

static void two_engines_with_their_own_media(tb_batch *batch) {
    tb_config *config = configured(USERS CHAT "media.max_ports = 8");
    tb_engine *engines[2];
    uint64_t count;
    for (int index = 0; index < 2; index++) OK(tb_engine_new(config, NULL, NULL, &engines[index]));
    tb_config_free(config);
    tb_socket socket = {.size = sizeof socket};
    OK(tb_engine_socket(engines[0], 1, &socket));
    assert(socket.kind == TB_SOCKET_TCP && socket.address.port == 5060 && tb_engine_deadline(engines[0]) == UINT64_MAX);
    OK(tb_engine_socket(engines[0], 4, &socket));
    assert(socket.kind == TB_SOCKET_MEDIA && socket.address.port == 20002);
    FAILS(tb_engine_socket(engines[0], 10, &socket), TB_NOT_FOUND, "");

    call(engines[0], 1, "sip:g@x");
    assert(polled(engines[1], batch, "") == 0 && polled(engines[0], batch, "SIP/2.0 200") == 1);
    tb_packet request = from_peer((tb_bytes){(const uint8_t *)"\x80\xcc\0\2\0\0\0\1PoC1", 12}, 4002),
              denial = {.size = sizeof denial};
    request.socket = 4;
    OK(tb_engine_feed(engines[0], start, &request));
    assert(polled(engines[0], batch, "\x83\xcc") == 1);
    OK(tb_batch_get(batch, 0, &denial));
    assert(denial.socket == 4 && denial.remote.port == 4002);
    OK(tb_engine_counter(engines[1], "held", &count));
    assert(count == 0 && tb_engine_deadline(engines[0]) <= start.ms + 500);

    request_text text_of_it;
    tb_packet streamed = from_peer(invite(text_of_it, 2, "sip:g@x"), 5062);
    streamed.socket = 1, streamed.connection = 77;
    OK(tb_engine_feed(engines[1], start, &streamed));
    assert(polled(engines[1], batch, "transport=tcp") == 1);
    OK(tb_batch_get(batch, 0, &streamed));
    assert(streamed.socket == 1 && streamed.connection == 77);

    tb_internals_fail_next();
    FAILS(tb_engine_poll(engines[0], start, batch), TB_INTERNAL_ERROR, "a test asked for");
    FAILS(tb_engine_poll(engines[0], start, batch), TB_INTERNAL_ERROR, "an earlier fault");
    assert(tb_engine_deadline(engines[0]) == 0 && polled(engines[1], batch, "") == 0);
    tb_engine_free(engines[0]), tb_engine_free(engines[1]);
}

static void refusing_bad_arguments(tb_batch *batch) {
    tb_config *config = configured(""), *boxed = configured(USERS "user.poc_box = 'network'"),
              *any_port = configured("sip.listen = 'udp:127.0.0.1:0'");
    tb_engine *engine = NULL;
    tb_hooks bad[] = {{0},
                      {.size = sizeof *bad, .media_update = update},
                      {.size = sizeof *bad, .log_level = 99},
                      {.size = sizeof *bad, .look_up_ms = 10001},
                      {.size = sizeof *bad, .look_up_for = "x"}};
    for (int index = 0; index < 5; index++) INVALID(tb_engine_new(config, &bad[index], NULL, &engine));
    FAILS(tb_engine_new(boxed, NULL, NULL, &engine), TB_INVALID_CONFIG, "poc_box.server");
    FAILS(tb_engine_new(any_port, NULL, NULL, &engine), TB_INVALID_CONFIG, "port 0");
    INVALID(tb_engine_new(NULL, NULL, NULL, &engine));
    INVALID(tb_engine_new(config, NULL, NULL, NULL));
    OK(tb_engine_new(config, NULL, (const uint8_t[TB_KEYS_LEN]){0}, &engine));

    const tb_packet good = from_peer(text("junk"), 5061);
    tb_packet packets[] = {good, good, good, good, good};
    packets[0].socket = 514, packets[1].remote.version = 0, packets[2].data.data = NULL, packets[3].size = 3;
    packets[4].flags = TB_PACKET_CERTIFIED;
    for (int index = 0; index < 5; index++) INVALID(tb_engine_feed(engine, start, &packets[index]));
    INVALID(tb_engine_feed(engine, (tb_time){UINT64_MAX, 0}, &good));
    INVALID(tb_engine_feed(engine, start, NULL));
    INVALID(tb_engine_feed(NULL, start, &good));
    INVALID(tb_engine_poll(engine, start, NULL));
    INVALID(tb_engine_reload(engine, NULL));
    INVALID(tb_batch_get(NULL, 0, packets));
    OK(tb_engine_feed(engine, start, &good));
    OK(tb_engine_undelivered(engine, start, good.data));
    OK(tb_engine_poll(engine, (tb_time){0, INT64_MIN}, batch));
    uint64_t count;
    FAILS(tb_engine_counter(engine, "absent", &count), TB_NOT_FOUND, "");
    OK(tb_engine_counter(engine, "malformed", &count));
    assert(count == 1 && tb_engine_deadline(NULL) == 0 && tb_batch_count(NULL) == 0);
    tb_engine_free(engine), tb_engine_free(NULL), tb_config_free(config), tb_config_free(boxed),
        tb_config_free(any_port);
}

// The switch does the TLS, and says who has shown a certificate.
static void behind_tls(tb_batch *batch) {
    tb_config *config = configured("sip.listen = 'tls:127.0.0.1:5061'"),
              *named = configured("sip.core = 'core.example.net'");
    tb_engine *engine;
    FAILS(tb_engine_new(named, NULL, NULL, &engine), TB_INVALID_CONFIG, "DNS");
    OK(tb_engine_new(config, NULL, NULL, &engine));
    tb_socket listener = {.size = sizeof listener};
    OK(tb_engine_socket(engine, 0, &listener));
    for (uint32_t flags = 0; flags <= TB_PACKET_CERTIFIED; flags++) {
        request_text request;
        tb_packet packet = from_peer(invite(request, 1, "sip:g@y"), 5061);
        OK(tb_address_parse("192.0.2.9:5061", &packet.remote));
        packet.flags = flags;
        OK(tb_engine_feed(engine, start, &packet));
        OK(tb_engine_poll(engine, start, batch));
        OK(tb_batch_get(batch, 0, &packet));
        assert(listener.kind == TB_SOCKET_TLS && packet.flags == flags && has(packet.data, "not trusted") == !flags);
    }
    tb_engine_free(engine), tb_config_free(config), tb_config_free(named);
}

static void addresses(void) {
    tb_address address, again;
    struct sockaddr_in6 written;
    size_t len;
    OK(tb_address_parse("[2001:db8::1]:5060", &address));
    FAILS(tb_address_to_sockaddr(address, &written, sizeof written - 1, &len), TB_BUFFER_TOO_SMALL, "");
    OK(tb_address_to_sockaddr(address, &written, len, &len));
    OK(tb_address_from_sockaddr(&written, len, &again));
    assert(written.sin6_family == AF_INET6 && ntohs(written.sin6_port) == 5060 &&
           memcmp(&address, &again, sizeof again) == 0);
    INVALID(tb_address_from_sockaddr(&written, len - 1, &again));
    INVALID(tb_address_from_sockaddr(NULL, 0, &again));
    INVALID(tb_address_parse("example.com:5060", &again));
    INVALID(tb_address_to_sockaddr(address, NULL, len, &len));
}

int main(void) {
    tb_batch *batch = tb_batch_new();
    with_every_hook(batch);
    two_engines_with_their_own_media(batch);
    refusing_bad_arguments(batch);
    behind_tls(batch);
    addresses();
    tb_batch_free(batch);
    return 0;
}
