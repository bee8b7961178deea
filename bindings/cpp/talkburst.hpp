// talkburst for C++17: handles that free themselves, string_view for bytes, and tb::Error for a failure.
// SPDX-License-Identifier: MIT OR Apache-2.0
//
// talkburst.h has each function's rules for lifetimes and threads. get() gives a handle to any function there.
// What a network's input can cause is no exception: it is false, or an empty optional.
#ifndef TALKBURST_HPP
#define TALKBURST_HPP

#include <exception>
#include <functional>
#include <memory>
#include <optional>
#include <stdexcept>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "talkburst.h"

namespace tb {

class Error : public std::runtime_error {
public:
    explicit Error(tb_status status) : std::runtime_error(tb_error_message()), status_(status) {}
    tb_status status() const noexcept { return status_; }

private:
    tb_status status_;
};

// Something absent becomes an empty view whose data() is null.
inline std::string_view view(tb_bytes bytes) noexcept {
    return {reinterpret_cast<const char *>(bytes.data), bytes.len};
}
inline tb_bytes bytes(std::string_view text) noexcept {
    return {reinterpret_cast<const uint8_t *>(text.data()), text.size()};
}

// A struct of talkburst.h that starts with its size, with zeros after that.
template <class Struct> Struct sized() noexcept {
    Struct value{};
    value.size = sizeof value;
    return value;
}

namespace detail {

inline void check(tb_status status) {
    if (status != TB_OK) throw Error(status);
}

// False for the one failure that is `expected`.
inline bool check(tb_status status, tb_status expected) {
    if (status != expected) check(status);
    return status == TB_OK;
}

inline std::optional<std::string_view> maybe(tb_bytes found) noexcept {
    return found.data ? std::optional(view(found)) : std::nullopt;
}

template <class Struct, class Get> std::optional<Struct> fetch(tb_status expected, Get get) {
    auto value = sized<Struct>();
    return check(get(&value), expected) ? std::optional(value) : std::nullopt;
}

template <class C, void (*Free)(C *)> class Handle {
public:
    C *get() const noexcept { return handle_.get(); }

protected:
    explicit Handle(C *handle) noexcept : handle_(handle) {}

    template <class Make> static C *made(Make make) {
        C *handle = nullptr;
        check(make(&handle));
        return handle;
    }

private:
    struct Deleter {
        void operator()(C *handle) const noexcept { Free(handle); }
    };
    std::unique_ptr<C, Deleter> handle_;
};

}  // namespace detail

// The message door.

class Message : public detail::Handle<tb_message, tb_message_free> {
public:
    Message() : Handle(tb_message_new()) {}

    // Borrows `input`. If it is malformed, tb_error_message says how.
    bool parse(std::string_view input) {
        return detail::check(tb_message_parse(get(), bytes(input).data, input.size()), TB_MALFORMED);
    }
    template <class Traits, class Allocator> bool parse(std::basic_string<char, Traits, Allocator> &&) = delete;

    std::string_view method() const noexcept { return view(tb_message_method(get())); }
    std::string_view uri() const noexcept { return view(tb_message_uri(get())); }
    uint16_t status() const noexcept { return tb_message_status(get()); }
    std::string_view reason() const noexcept { return view(tb_message_reason(get())); }
    std::string_view call_id() const noexcept { return view(tb_message_call_id(get())); }
    uint32_t cseq() const noexcept { return tb_message_cseq(get()); }
    std::string_view from_tag() const noexcept { return view(tb_message_from_tag(get())); }
    std::string_view to_tag() const noexcept { return view(tb_message_to_tag(get())); }
    std::string_view branch() const noexcept { return view(tb_message_branch(get())); }
    std::string_view body() const noexcept { return view(tb_message_body(get())); }
    std::string_view sdp() const noexcept { return view(tb_message_sdp(get())); }
    size_t header_count() const noexcept { return tb_message_header_count(get()); }
    // Its name and its value.
    std::pair<std::string_view, std::string_view> header_at(size_t index) const noexcept {
        return {view(tb_message_header_name(get(), index)), view(tb_message_header_value(get(), index))};
    }
    std::optional<std::string_view> header(const char *name, size_t nth = 0) const noexcept {
        return detail::maybe(tb_message_header(get(), name, nth));
    }
    std::optional<std::string_view> header_item(const char *name, size_t nth = 0) const noexcept {
        return detail::maybe(tb_message_header_item(get(), name, nth));
    }
    // A malformed body has no parts.
    std::optional<tb_part> part(size_t index) const noexcept {
        auto found = sized<tb_part>();
        return tb_message_part(get(), index, &found) == TB_OK ? std::optional(found) : std::nullopt;
    }

    void prepend_header(const char *name, std::string_view value) { put(tb_message_prepend_header, name, value); }
    void append_header(const char *name, std::string_view value) { put(tb_message_append_header, name, value); }
    void set_header(const char *name, std::string_view value) { put(tb_message_set_header, name, value); }
    void remove_headers(const char *name) { detail::check(tb_message_remove_headers(get(), name)); }
    void remove_header_at(size_t index) { detail::check(tb_message_remove_header_at(get(), index)); }
    void replace(std::string_view piece, std::string_view text) { put(tb_message_replace, bytes(piece), text); }
    void set_uri(std::string_view text) { detail::check(tb_message_set_uri(get(), bytes(text).data, text.size())); }
    void set_body(const char *content_type, std::string_view text) { put(tb_message_set_body, content_type, text); }
    void set_sdp(std::string_view text) { detail::check(tb_message_set_sdp(get(), bytes(text).data, text.size())); }

    // Replaces `out`, which must not be the parsed input. Reuse it, and it seldom allocates.
    void write(std::string &out) {
        size_t len = 0;
        out.resize(out.capacity());
        while (!detail::check(tb_message_write(get(), reinterpret_cast<uint8_t *>(out.data()), out.size(), &len),
                              TB_BUFFER_TOO_SMALL))
            out.resize(len);
        out.resize(len);
    }

private:
    template <class Edit, class Place> void put(Edit edit, Place place, std::string_view text) {
        detail::check(edit(get(), place, bytes(text).data, text.size()));
    }
};

inline std::optional<tb_name_addr> parse_name_addr(std::string_view value) {
    return detail::fetch<tb_name_addr>(TB_MALFORMED, [&](auto *out) { return tb_name_addr_parse(bytes(value), out); });
}
inline std::optional<tb_uri> parse_uri(std::string_view text) {
    return detail::fetch<tb_uri>(TB_MALFORMED, [&](auto *out) { return tb_uri_parse(bytes(text), out); });
}
inline bool uris_equal(std::string_view one, std::string_view other) noexcept {
    return tb_uris_equal(bytes(one).data, one.size(), bytes(other).data, other.size());
}
inline std::optional<std::string_view> uri_param(std::string_view uri, const char *name) noexcept {
    return detail::maybe(tb_uri_param(bytes(uri), name));
}
inline std::optional<std::string_view> header_param(std::string_view value, const char *name) noexcept {
    return detail::maybe(tb_header_param(bytes(value), name));
}
// Malformed SDP has no streams.
inline std::optional<tb_sdp_stream> sdp_stream(std::string_view sdp, size_t index) noexcept {
    auto found = sized<tb_sdp_stream>();
    return tb_sdp_stream_at(bytes(sdp), index, &found) == TB_OK ? std::optional(found) : std::nullopt;
}
inline std::optional<std::string_view> sdp_attribute(std::string_view text, const char *name, size_t nth = 0) noexcept {
    return detail::maybe(tb_sdp_attribute(bytes(text), name, nth));
}

class Framer : public detail::Handle<tb_framer, tb_framer_free> {
public:
    Framer() : Handle(tb_framer_new()) {}

    // Hands `take` each message that `input` completes; an empty one is a keep-alive. If false, close the connection.
    template <class Take> bool read(std::string_view input, Take take) {
        detail::check(tb_framer_push(get(), bytes(input).data, input.size()));
        tb_bytes message{};
        tb_status status;
        while ((status = tb_framer_next(get(), &message)) == TB_OK) take(view(message));
        return status == TB_NOT_FOUND;
    }
};

// What the other doors share.

inline tb_address address(const std::string &text) {
    tb_address parsed{};
    detail::check(tb_address_parse(text.c_str(), &parsed));
    return parsed;
}

class Config : public detail::Handle<tb_config, tb_config_free> {
public:
    static Config load(const std::string &path) {
        return Config(made([&](auto **out) { return tb_config_load(path.c_str(), out); }));
    }
    static Config parse(std::string_view toml) {
        return Config(made([&](auto **out) { return tb_config_parse(bytes(toml).data, toml.size(), out); }));
    }
    std::vector<std::string> notices() const {
        std::vector<std::string> all;
        while (const char *notice = tb_config_notice(get(), all.size())) all.emplace_back(notice);
        return all;
    }

private:
    using Handle::Handle;
};

class Record : public detail::Handle<tb_record, tb_record_free> {
public:
    static Record user(const Config &config, std::string_view toml = {}) {
        return Record(
            made([&](auto **out) { return tb_record_user(config.get(), bytes(toml).data, toml.size(), out); }));
    }
    static Record group(std::string_view toml) {
        return Record(made([&](auto **out) { return tb_record_group(bytes(toml).data, toml.size(), out); }));
    }
    static Record group_xml(std::string_view xml) {
        return Record(made([&](auto **out) { return tb_record_group_xml(bytes(xml).data, xml.size(), out); }));
    }
    // The answer for an address that is nobody's.
    static Record nobody() noexcept { return Record(nullptr); }

    void set_policy(tb_author author, std::string_view xml) {
        detail::check(tb_record_set_policy(get(), author, bytes(xml).data, xml.size()));
    }

private:
    using Handle::Handle;
};

// The rules door.

class Rules : public detail::Handle<tb_rules, tb_rules_free> {
public:
    explicit Rules(const Config &config, const uint8_t *keys = nullptr)
        : Handle(made([&](auto **out) { return tb_rules_new(config.get(), keys, out); })) {}

    // The verdict points into `buffer`, which grows as needed. There is none for a malformed message.
    std::optional<tb_verdict> apply(const tb_facts &facts, std::string_view message,
                                    std::vector<uint8_t> &buffer) const {
        auto verdict = sized<tb_verdict>();
        tb_status status;
        while ((status = tb_rules_apply(get(), &facts, bytes(message), buffer.data(), buffer.size(), &verdict)) ==
               TB_BUFFER_TOO_SMALL)
            buffer.resize(2 * verdict.len);
        return detail::check(status, TB_MALFORMED) ? std::optional(verdict) : std::nullopt;
    }
};

class Settings : public detail::Handle<tb_settings, tb_settings_free> {
public:
    Settings() : Handle(tb_settings_new()) {}

    // False if the document is malformed.
    bool add(const Rules &rules, std::string_view xml, const tb_facts *whose = nullptr) {
        return detail::check(tb_settings_add(get(), rules.get(), whose, bytes(xml).data, xml.size()), TB_MALFORMED);
    }
};

// The engine door and the server door.

class Question {
public:
    explicit Question(tb_look_up *question) noexcept : question_(question) {}
    void answer(const Record &record, uint32_t max_age) {
        detail::check(tb_look_up_answer(question_, record.get(), max_age));
    }

private:
    tb_look_up *question_;
};

// As tb_hooks. An exception that leaves a hook goes to `on_exception`, and counts as no answer or no ports.
struct Hooks {
    std::function<void(tb_log_level, std::string_view record)> log;
    tb_log_level log_level = TB_LOG_INFO;
    std::function<void(std::string_view address, Question)> look_up;
    std::string look_up_for;
    uint32_t look_up_ms = 0;
    std::function<void(const tb_event &)> on_event;
    std::function<bool(tb_address &first, uint64_t &handle)> media_allocate;
    std::function<void(const tb_leg &)> media_update;
    std::function<void(uint64_t handle)> media_release;
    // Without it, or if it throws too, the program terminates.
    std::function<void(std::exception_ptr)> on_exception;
};

namespace detail {

// A base that comes before the handle, so that it goes after it.
class HookOwner {
protected:
    explicit HookOwner(Hooks hooks) : hooks_(std::make_unique<Hooks>(std::move(hooks))) {}

    // For a handle that is destroyed from a hook, and so cannot be freed: it may still call them.
    void leak_hooks() noexcept { static_cast<void>(hooks_.release()); }

    tb_hooks table() const noexcept {
        auto c = sized<tb_hooks>();
        c.context = hooks_.get();
        c.log_level = hooks_->log_level;
        c.look_up_ms = hooks_->look_up_ms;
        c.look_up_for = hooks_->look_up_for.empty() ? nullptr : hooks_->look_up_for.c_str();
        if (hooks_->log)
            c.log = [](void *self, tb_log_level level, const char *record) { call(self, &Hooks::log, level, record); };
        if (hooks_->look_up)
            c.look_up = [](void *self, tb_bytes about, tb_look_up *question) {
                call(self, &Hooks::look_up, view(about), Question(question));
            };
        if (hooks_->on_event)
            c.on_event = [](void *self, const tb_event *event) { call(self, &Hooks::on_event, *event); };
        if (hooks_->media_allocate)
            c.media_allocate = [](void *self, tb_address *first, uint64_t *handle) {
                return call(self, &Hooks::media_allocate, *first, *handle);
            };
        if (hooks_->media_update)
            c.media_update = [](void *self, const tb_leg *leg) { call(self, &Hooks::media_update, *leg); };
        if (hooks_->media_release)
            c.media_release = [](void *self, uint64_t handle) { call(self, &Hooks::media_release, handle); };
        return c;
    }

private:
    template <class Hook, class... Arguments>
    static typename Hook::result_type call(void *context, Hook Hooks::*hook, Arguments &&...arguments) noexcept {
        Hooks &hooks = *static_cast<Hooks *>(context);
        try {
            return (hooks.*hook)(std::forward<Arguments>(arguments)...);
        } catch (...) {
            if (!hooks.on_exception) std::terminate();
            hooks.on_exception(std::current_exception());
            return typename Hook::result_type();
        }
    }

    std::unique_ptr<Hooks> hooks_;
};

}  // namespace detail

class Batch : public detail::Handle<tb_batch, tb_batch_free> {
public:
    Batch() : Handle(tb_batch_new()) {}
    size_t size() const noexcept { return tb_batch_count(get()); }
    tb_packet operator[](size_t index) const {
        auto packet = sized<tb_packet>();
        detail::check(tb_batch_get(get(), index, &packet));
        return packet;
    }
};

class Engine : detail::HookOwner, public detail::Handle<tb_engine, tb_engine_free> {
public:
    explicit Engine(const Config &config, Hooks hooks = {}, const uint8_t *keys = nullptr)
        : HookOwner(std::move(hooks)), Handle(made([&](auto **out) {
              const tb_hooks c = table();
              return tb_engine_new(config.get(), &c, keys, out);
          })) {}
    Engine(Engine &&) = default;
    // It would free the old hooks before the old engine.
    Engine &operator=(Engine &&) = delete;
    ~Engine() {
        uint64_t held;
        if (get() && tb_engine_counter(get(), "held", &held) == TB_BUSY) leak_hooks();
    }

    std::optional<tb_socket> socket(uint32_t index) {
        return detail::fetch<tb_socket>(TB_NOT_FOUND, [&](auto *out) { return tb_engine_socket(get(), index, out); });
    }
    // False if it must be polled first.
    bool feed(tb_time now, const tb_packet &packet) {
        return detail::check(tb_engine_feed(get(), now, &packet), TB_FULL);
    }
    void poll(tb_time now, Batch &batch) { detail::check(tb_engine_poll(get(), now, batch.get())); }
    uint64_t deadline() noexcept { return tb_engine_deadline(get()); }
    void undelivered(tb_time now, std::string_view message) {
        detail::check(tb_engine_undelivered(get(), now, bytes(message)));
    }
    void put(tb_time now, std::string_view about, const Record &record, uint32_t max_age) {
        detail::check(tb_engine_put(get(), now, bytes(about), record.get(), max_age));
    }
    bool end_session(tb_time now, uint64_t session) {
        return detail::check(tb_engine_end_session(get(), now, session), TB_NOT_FOUND);
    }
    void reload(const Config &config) { detail::check(tb_engine_reload(get(), config.get())); }
    void set_log_level(tb_log_level level) { detail::check(tb_engine_set_log_level(get(), level)); }
    uint64_t counter(const char *name) {
        uint64_t count = 0;
        detail::check(tb_engine_counter(get(), name, &count));
        return count;
    }
};

class Server : detail::HookOwner, public detail::Handle<tb_server, tb_server_free> {
public:
    explicit Server(const Config &config, Hooks hooks = {}, uint32_t flags = 0)
        : HookOwner(std::move(hooks)), Handle(made([&](auto **out) {
              const tb_hooks c = table();
              return tb_server_start(config.get(), &c, flags, out);
          })) {}
    Server(Server &&) = default;
    // It would free the old hooks before the old server.
    Server &operator=(Server &&) = delete;
    ~Server() {
        if (get() && tb_server_stop(get()) == TB_BUSY) leak_hooks();
    }

    void drain(uint32_t grace_ms) { detail::check(tb_server_drain(get(), grace_ms), TB_STOPPED); }
    bool is_drained() const noexcept { return tb_server_is_drained(get()); }
    void stop() { detail::check(tb_server_stop(get())); }
    bool is_running() const noexcept { return tb_server_is_running(get()); }
    std::string_view io() const noexcept { return tb_server_io(get()); }
    std::optional<tb_socket> socket(uint32_t index) const {
        return detail::fetch<tb_socket>(TB_NOT_FOUND, [&](auto *out) { return tb_server_socket(get(), index, out); });
    }
    int descriptor() const noexcept { return tb_server_descriptor(get()); }
    // Returns how many there was room for.
    size_t feed(const tb_packet *packets, size_t count) {
        size_t taken = 0;
        detail::check(tb_server_feed(get(), packets, count, &taken), TB_FULL);
        return taken;
    }
    // False once it has stopped and nothing is left.
    bool poll(Batch &batch) { return detail::check(tb_server_poll(get(), batch.get()), TB_STOPPED); }
    void undelivered(std::string_view message) { detail::check(tb_server_undelivered(get(), bytes(message))); }
    // False once it has stopped.
    bool put(std::string_view about, const Record &record, uint32_t max_age) {
        return detail::check(tb_server_put(get(), bytes(about), record.get(), max_age), TB_STOPPED);
    }
    // False once it has stopped.
    bool end_session(uint64_t session) { return detail::check(tb_server_end_session(get(), session), TB_STOPPED); }
    void reload(const Config &config) { detail::check(tb_server_reload(get(), config.get())); }
    void set_log_level(tb_log_level level) { detail::check(tb_server_set_log_level(get(), level)); }
    uint64_t counter(const char *name) {
        uint64_t count = 0;
        detail::check(tb_server_counter(get(), name, &count));
        return count;
    }
};

}  // namespace tb

#endif
