// The server door, on loopback and fed. Its argument is the back end, and it keeps its data in the working directory.
#include "common.h"

#include <netinet/in.h>
#include <poll.h>
#include <pthread.h>
#include <semaphore.h>
#include <unistd.h>

enum { THREADS = 4, CALLS_OF_A_THREAD = 10, CALLS = THREADS * CALLS_OF_A_THREAD };

static tb_server *server;
static tb_record *user;
static const char *io;
static int started, joined, ended, is_stopped, is_holding;
static uint64_t conference;
static sem_t held, let_go;

static int add(int *count, int more) { return __atomic_add_fetch(count, more, __ATOMIC_SEQ_CST); }

// Under Valgrind it lags, and must not shed for that.
static tb_config *with(const char *listen, const char *more) {
    char keys[512];
    snprintf(keys, sizeof keys,
             CHAT
             "runtime = { shards = 2, io = '%s' }\nlimits.max_lag_ms = 0\nmedia.max_ports = 16\nsip.listen = '%s'\n%s",
             io, listen, more);
    return configured(keys);
}

static void on_event(void *context, const tb_event *event) {
    (void)context;
    assert(!add(&is_stopped, 0));
    add(&started, event->kind == TB_SESSION_STARTED), add(&joined, event->kind == TB_USER_JOINED);
    add(&ended, event->kind == TB_SESSION_ENDED);
    if (event->role == TB_CONTROLLING) __atomic_store_n(&conference, event->session, __ATOMIC_SEQ_CST);
    FAILS(tb_server_stop(server), TB_BUSY, "hook");
    tb_server_free(server);
}

static void look_up(void *context, tb_bytes address, tb_look_up *question) {
    (void)context, (void)question;
    if (is(address, "sip:u0@x") && add(&is_holding, 1) == 1) sem_post(&held), sem_wait(&let_go);
    OK(tb_server_put(server, address, user, 60));
}

static uint64_t counter(const char *name) {
    uint64_t count;
    OK(tb_server_counter(server, name, &count));
    return count;
}

// Polls until `count` packets have had `words`.
static void await(int count, const char *words) {
    tb_batch *batch = tb_batch_new();
    while (count > 0) {
        assert(poll(&(struct pollfd){tb_server_descriptor(server), POLLIN, 0}, 1, 60000) == 1);
        OK(tb_server_poll(server, batch));
        count -= count_in(batch, words);
    }
    tb_batch_free(batch);
}

static void *feeding(void *first_user) {
    request_text requests[CALLS_OF_A_THREAD];
    tb_packet packets[CALLS_OF_A_THREAD];
    size_t taken;
    for (int index = 0, number = *(int *)first_user; index < CALLS_OF_A_THREAD; index++, number++)
        packets[index] = from_peer(invite(requests[index], number, "sip:g@x"), (uint16_t)(6000 + number));
    OK(tb_server_feed(server, packets, CALLS_OF_A_THREAD, &taken));
    assert(taken == CALLS_OF_A_THREAD);
    return NULL;
}

static void *stopping(void *unused) {
    OK(tb_server_stop(server));
    return unused;
}

// While a hook holds a shard, its queue fills. Nothing is lost, and the descriptor tells of room.
static void pushing_back(void) {
    request_text request;
    tb_packet holding = from_peer(invite(request, 0, "sip:g@x"), 5061), junk[1000];
    size_t taken, total = 0;
    for (int index = 0; index < 1000; index++) junk[index] = from_peer(text("x"), 5061);
    OK(tb_server_feed(server, &holding, 1, &taken));
    sem_wait(&held);
    while (tb_server_feed(server, junk, 1000, &taken) == TB_OK) total += taken;
    FAILS(tb_server_feed(server, junk, 1, &(size_t){0}), TB_FULL, "");
    total += taken;
    sem_post(&let_go);
    await(1, "Call-ID: 0\r\n");
    assert(total >= 4000 && counter("malformed") == total);
    OK(tb_server_feed(server, junk, 1, &taken));
    junk[1].socket = 1;
    INVALID(tb_server_feed(server, junk, 2, &taken));
    assert(counter("malformed") == total + 1);
}

static void fed_by_many_threads(void) {
    tb_config *config = with("udp:127.0.0.1:5060", "");
    tb_hooks hooks = {.size = sizeof hooks, .look_up = look_up, .on_event = on_event};
    OK(tb_record_user(config, NULL, 0, &user));
    INVALID(tb_server_start(config, &hooks, 2, &server));
    OK(tb_server_start(config, &hooks, TB_SERVER_FED, &server));
    pthread_t threads[THREADS];
    int first_users[THREADS];
    for (int index = 0; index < THREADS; index++) {
        first_users[index] = 1 + index * CALLS_OF_A_THREAD;
        assert(pthread_create(&threads[index], NULL, feeding, &first_users[index]) == 0);
    }
    for (int index = 0; index < THREADS; index++) pthread_join(threads[index], NULL);
    await(CALLS, "SIP/2.0 200");
    while (add(&joined, 0) < 2 * CALLS) usleep(1000);
    pushing_back();
    while (add(&joined, 0) < 2 * (CALLS + 1)) usleep(1000);
    tb_internals_fail_next();
    FAILS(tb_server_end_session(server, 0), TB_INTERNAL_ERROR, "a test asked for");
    OK(tb_server_undelivered(server, text("x")));
    OK(tb_server_end_session(server, __atomic_load_n(&conference, __ATOMIC_SEQ_CST)));
    while (add(&ended, 0) == 0) usleep(1000);

    // From many threads at once, with calls still up.
    assert(counter("held") > 0);
    for (int index = 0; index < THREADS; index++) assert(pthread_create(&threads[index], NULL, stopping, NULL) == 0);
    for (int index = 0; index < THREADS; index++) pthread_join(threads[index], NULL);
    add(&is_stopped, 1);
    assert(started == CALLS + 2 && ended == started && !tb_server_is_running(server) && counter("received") > CALLS);
    OK(tb_server_stop(server));
    FAILS(tb_server_feed(server, NULL, 0, &(size_t){0}), TB_STOPPED, "");
    FAILS(tb_server_reload(server, config), TB_STOPPED, "");
    tb_batch *batch = tb_batch_new();
    while (tb_server_poll(server, batch) == TB_OK) {
    }
    FAILS(tb_server_poll(server, batch), TB_STOPPED, "");
    tb_batch_free(batch), tb_server_free(server), tb_record_free(user), tb_config_free(config);
}

static void note_back_end(void *context, tb_log_level level, const char *record) {
    *(int *)context += level == TB_LOG_INFO && strncmp(record, "using ", 6) == 0;
}

static void assert_answered(int peer, int user_number, const char *status_line) {
    request_text request;
    uint8_t response[2048];
    tb_bytes message = invite(request, user_number, "sip:g@y"), answer = {response, 0};
    assert(send(peer, message.data, message.len, 0) > 0);
    do answer.len = (size_t)recv(peer, response, sizeof response, 0);
    while (!has(answer, status_line));
}

static void on_our_sockets(void) {
    tb_config *config = with("udp:127.0.0.1:0", ""),
              *boxed = with("udp:127.0.0.1:0", "user = { address = 'sip:*@x', poc_box = 'network' }");
    int told = 0, peer = socket(AF_INET, SOCK_DGRAM, 0);
    OK(tb_server_start(
        config, &(tb_hooks){.size = sizeof(tb_hooks), .context = &told, .log = note_back_end, .log_level = TB_LOG_INFO},
        0, &server));
    assert(told == 1 && tb_server_is_running(server) && *tb_server_io(server) && tb_server_descriptor(server) == -1);
    FAILS(tb_server_feed(server, NULL, 0, &(size_t){0}), TB_INVALID_ARGUMENT, "TB_SERVER_FED");
    tb_socket bound = {.size = sizeof bound};
    struct sockaddr_in address;
    OK(tb_server_socket(server, 0, &bound));
    FAILS(tb_server_socket(server, 1, &bound), TB_NOT_FOUND, "");
    OK(tb_address_to_sockaddr(bound.address, &address, sizeof address, &(size_t){0}));
    assert(connect(peer, (struct sockaddr *)&address, sizeof address) == 0);

    assert_answered(peer, 1, "SIP/2.0 403");
    OK(tb_server_reload(server, boxed));
    assert(counter("received") == 1);
    assert_answered(peer, 2, "SIP/2.0 480");

    char listen[32];
    tb_server *second = NULL;
    snprintf(listen, sizeof listen, "udp:127.0.0.1:%u", bound.address.port);
    tb_config *clashing = with(listen, ""), *apart = with("udp:127.0.0.1:0", "data_dir = 'apart'");
    FAILS(tb_server_start(clashing, NULL, 0, &second), TB_SYSTEM_ERROR, listen);
    FAILS(tb_server_reload(server, clashing), TB_INVALID_CONFIG, "sip.listen");
    FAILS(tb_server_start(config, NULL, 0, &second), TB_SYSTEM_ERROR, "its own data_dir");
    OK(tb_server_start(apart, NULL, 0, &second));
    assert(!tb_server_is_drained(server));
    OK(tb_server_drain(server, 0));
    while (!tb_server_is_drained(server)) usleep(1000);
    assert_answered(peer, 3, "SIP/2.0 503");
    INVALID(tb_server_set_log_level(server, 41));
    INVALID(tb_server_stop(NULL));
    tb_server_free(server), tb_server_free(second), tb_server_free(NULL);
    tb_config_free(config), tb_config_free(boxed), tb_config_free(clashing), tb_config_free(apart);
    close(peer);
}

int main(int count, char **arguments) {
    io = count > 1 ? arguments[1] : "auto";
    // A test that hangs fails.
    alarm(240);
    sem_init(&held, 0, 0), sem_init(&let_go, 0, 0);
    fed_by_many_threads();
    on_our_sockets();
    return 0;
}
