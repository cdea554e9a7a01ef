#include "broker/queues/queue_service.hpp"

#include <openssl/sha.h>

#include <algorithm>
#include <array>
#include <utility>
#include <vector>

#include "broker/log/log.hpp"
#include "broker/queues/arguments.hpp"
#include "broker/queues/needs.hpp"
#include "broker/queues/read_calls.hpp"
#include "broker/queues/receipts.hpp"
#include "channels/name.hpp"
#include "flow/digits.hpp"
#include "wamp/realm.hpp"

namespace weir::broker {
namespace {

using channels::Mode;
using wamp::Message;
using wamp::Session;
using wamp::Value;

constexpr std::size_t max_reader_name_bytes = 64;
constexpr std::size_t min_secret_bytes = 16;
constexpr std::size_t max_secret_bytes = 256;
constexpr std::uint64_t max_tries = 1'000'000;

std::string inbox_name(const Value& value) {
  const std::string& secret = text_of(value, "the secret");
  if (secret.size() < min_secret_bytes || secret.size() > max_secret_bytes) {
    refuse_argument("the secret", "16 to 256 bytes long");
  }
  std::array<unsigned char, SHA256_DIGEST_LENGTH> digest{};
  SHA256(reinterpret_cast<const unsigned char*>(secret.data()), secret.size(), digest.data());
  std::string name;
  for (const unsigned char byte : std::span(digest).first<channels::inbox_name_bytes / 2>()) {
    flow::append_hex(name, byte);
  }
  return name;
}

const std::string& reader_name(const Value& value) {
  const std::string& name = text_of(value, "the reader's name");
  if (name.empty() || name.size() > max_reader_name_bytes) {
    refuse_argument("the reader's name", "1 to 64 bytes long");
  }
  return name;
}

const wamp::Dict& given_to_send(const Arguments& arguments) {
  return arguments.options(1, {"capacity", "expiry", "idempotency_key"});
}

channels::SendOptions send_options(const wamp::Dict& given) {
  return {count_of(given["capacity"], "capacity"), seconds_of(given["expiry"], "expiry")};
}

Mode mode_of(const Value& value) {
  if (value.is_null()) return Mode::take;
  const std::string& name = text_of(value, "mode");
  if (name == "take") return Mode::take;
  if (name == "hold") return Mode::hold;
  if (name != "lease") refuse_argument("mode", "take, hold or lease");
  return Mode::lease;
}

channels::ReaderOptions reader_options(const wamp::Dict& given) {
  channels::ReaderOptions options;
  options.credit = count_of(given["credit"], "credit");
  options.mode = mode_of(given["mode"]);
  options.after = count_of(given["after"], "after").value_or(0);
  for (const char* key : {"lease", "tries", "dead_letter"}) {
    if (options.mode != Mode::lease && !given[key].is_null()) {
      refuse_argument(key, "left out unless mode is lease");
    }
  }
  options.lease = seconds_of(given["lease"], "lease").value_or(options.lease);
  if (options.lease < std::chrono::milliseconds(10)) refuse_argument("lease", "0.01 or more");
  const std::uint64_t tries = count_of(given["tries"], "tries").value_or(options.tries);
  if (tries == 0 || tries > max_tries) refuse_argument("tries", "from 1 to 1000000");
  options.tries = static_cast<unsigned>(tries);
  if (const Value& name = given["dead_letter"]; !name.is_null()) {
    options.dead_letter = text_of(name, "dead_letter");
    channels::check_channel_name(options.dead_letter);
  }
  return options;
}

std::vector<Settlement> settlements_of(const Value& value) {
  if (value.dict() == nullptr) refuse_argument("the messages", "a map from channels to ids");
  std::vector<Settlement> settlements;
  const auto add = [&](std::string_view channel, const Value& id, channels::Extent extent) {
    const auto number = id.unsigned_integer();
    if (!number) refuse_argument("a message's id", "a whole number");
    settlements.push_back({channel, *number, extent});
  };
  for (const auto& [channel, ids] : *value.dict()) {
    if (ids.list() == nullptr) {
      add(channel, ids, channels::Extent::up_to);
    } else {
      for (const Value& id : *ids.list()) add(channel, id, channels::Extent::only);
    }
  }
  return settlements;
}

}  // namespace

QueueService::QueueService(wamp::Realm& realm, std::unique_ptr<Queues> queues)
    : realm_(realm), pacer_(realm.router().clock()), queues_(std::move(queues)) {}

QueueService::~QueueService() {
  queues_->stop();
  for (auto& [session, calls] : calls_) calls->stop();
}

bool QueueService::on_call(Session& caller, Message& call) {
  using Procedure = void (QueueService::*)(Session&, const Message&);
  // The busiest first.
  static constexpr std::pair<std::string_view, Procedure> procedures[] = {
      {"weir.channel.send", &QueueService::send},
      {"weir.reader.ack", &QueueService::acknowledge},
      {"weir.group.send", &QueueService::group_send},
      {"weir.reader.credit", &QueueService::credit},
      {"weir.channel.receive", &QueueService::receive},
      {"weir.group.add", &QueueService::group_add},
      {"weir.group.discard", &QueueService::group_discard},
      {"weir.reader.reject", &QueueService::reject},
      {"weir.channel.read", &QueueService::read},
      {"weir.inbox.read", &QueueService::read_inbox},
      {"weir.reader.close", &QueueService::close},
      {"weir.channel.flush", &QueueService::flush},
      {"weir.channel.stats", &QueueService::stats},
  };
  for (const auto& [uri, procedure] : procedures) {
    if (uri != call.uri) continue;
    queues_->begin();
    try {
      (this->*procedure)(caller, call);
    } catch (const channels::Error& error) {
      throw refusal_of(error);
    }
    return true;
  }
  return false;
}

bool QueueService::find_needs(const Session& caller, const Message& call,
                              std::vector<wamp::Need>& needs) const {
  try {
    const auto is_own = [&](std::string_view channel) { return owns(caller, channel); };
    if (!find_queue_needs(call, is_own, needs)) return false;
  } catch (const channels::Error& error) {
    throw refusal_of(error);
  }
  // Each may become a question to an authorizer. One of them may be for dead letters.
  if (needs.size() > queues_->settings().limits.channels_per_reader + 1) {
    throw wamp::Refusal(wamp::errors::limit_exceeded, "the reader has too many channels");
  }
  return true;
}

void QueueService::on_review(Session& session) {
  if (const auto found = calls_.find(&session); found != calls_.end()) found->second->review();
}

bool QueueService::on_cancel(Session& caller, wamp::Id request) {
  const auto found = calls_.find(&caller);
  return found != calls_.end() && found->second->cancel(request);
}

void QueueService::on_congestion(Session& session) {
  if (const auto found = calls_.find(&session); found != calls_.end()) {
    found->second->on_congestion();
  }
}

void QueueService::on_leave(Session& session) { calls_.erase(&session); }

void QueueService::send(Session& caller, const Message& call) {
  const Arguments arguments(call, 2);
  const std::string& channel = text_of(arguments[0], "the channel's name");
  const wamp::Dict& given = given_to_send(arguments);
  const std::string key = Receipts::key_of(caller, call, channel, given["idempotency_key"]);
  queues_->send({caller, call}, channel, send_options(given), key);
}

void QueueService::receive(Session& caller, const Message& call) {
  const Arguments arguments(call, 2);
  const auto names = channel_names(arguments[0]);
  const flow::Duration wait =
      seconds_of(arguments.options(1, {"wait"})["wait"], "wait").value_or(flow::Duration::zero());
  channels::ReaderOptions options;
  options.credit = 1;
  options.is_brief = wait == flow::Duration::zero();
  ReadCalls& calls = calls_of(caller);
  auto outlet = calls.prepare(call, {}, {}, queues_->settings().limits.readers_per_session);
  auto reader = queues_->read(names, options, *outlet);
  calls.start(std::move(outlet), std::move(reader));
  calls.wait(call.request, wait);
}

void QueueService::read(Session& caller, const Message& call) {
  require_progress(call);
  const Arguments arguments(call, 3);
  const auto names = channel_names(arguments[1]);
  const auto options =
      reader_options(arguments.options(2, {"credit", "mode", "lease", "tries", "dead_letter"}));
  ReadCalls& calls = calls_of(caller);
  auto outlet = calls.prepare(call, reader_name(arguments[0]), {},
                              queues_->settings().limits.readers_per_session);
  auto reader = queues_->read(names, options, *outlet);
  calls.start(std::move(outlet), std::move(reader));
}

void QueueService::read_inbox(Session& caller, const Message& call) {
  require_progress(call);
  const Arguments arguments(call, 3);
  const std::string inbox = inbox_name(arguments[1]);
  const auto options = reader_options(arguments.options(2, {"credit", "mode", "after"}));
  ReadCalls& calls = calls_of(caller);
  auto outlet = calls.prepare(call, reader_name(arguments[0]), inbox,
                              queues_->settings().limits.readers_per_session);
  auto reader = queues_->read_inbox(inbox, options, *outlet);
  calls.start(std::move(outlet), std::move(reader));
}

void QueueService::credit(Session& caller, const Message& call) {
  const Arguments arguments(call, 2);
  const auto count = count_of(arguments[1], "the credit");
  if (!count) refuse_argument("the credit", "given");
  queues_->credit({caller, call}, reader_of(caller, arguments[0]).reader(), *count);
}

void QueueService::acknowledge(Session& caller, const Message& call) {
  settle(caller, call, channels::Verdict::acknowledge);
}

void QueueService::reject(Session& caller, const Message& call) {
  settle(caller, call, channels::Verdict::reject);
}

void QueueService::settle(Session& caller, const Message& call, channels::Verdict verdict) {
  const Arguments arguments(call, 3);
  channels::Tap& reader = reader_of(caller, arguments[0]).reader();
  const std::uint64_t more = count_of(arguments[2], "the credit").value_or(0);
  queues_->settle({caller, call}, reader, settlements_of(arguments[1]), verdict, more);
}

void QueueService::close(Session& caller, const Message& call) {
  calls_of(caller).close(reader_of(caller, Arguments(call, 1)[0]));
  queues_->confirm({caller, call});
}

void QueueService::group_add(Session& caller, const Message& call) {
  const Arguments arguments(call, 3);
  const std::string& group = text_of(arguments[0], "the group's name");
  const std::string& channel = text_of(arguments[1], "the channel's name");
  const wamp::Dict& given = arguments.options(2, {"capacity", "expiry", "keep_alive"});
  const Value& keep_alive = given["keep_alive"];
  if (!keep_alive.is_null() && !keep_alive.boolean()) refuse_argument("keep_alive", "a boolean");
  queues_->group_add({caller, call}, group, channel,
                     {count_of(given["capacity"], "capacity"),
                      seconds_of(given["expiry"], "expiry"), keep_alive.boolean().value_or(false)},
                     owns(caller, channel));
}

void QueueService::group_discard(Session& caller, const Message& call) {
  const Arguments arguments(call, 2);
  const std::string& group = text_of(arguments[0], "the group's name");
  const std::string& channel = text_of(arguments[1], "the channel's name");
  queues_->group_discard({caller, call}, group, channel, owns(caller, channel));
}

void QueueService::group_send(Session& caller, const Message& call) {
  const Arguments arguments(call, 2);
  const std::string& group = text_of(arguments[0], "the group's name");
  const wamp::Dict& given = given_to_send(arguments);
  const std::string key = Receipts::key_of(caller, call, group, given["idempotency_key"]);
  queues_->group_send({caller, call}, group, send_options(given), key);
}

void QueueService::flush(Session& caller, const Message& call) {
  const Arguments arguments(call, 1);
  const std::string prefix = arguments[0].is_null() ? "" : text_of(arguments[0], "the prefix");
  if (!prefix.empty()) channels::check_prefix(prefix);
  queues_->flush({caller, call}, prefix);
}

void QueueService::stats(Session& caller, const Message& call) { queues_->stats({caller, call}); }

ReadCalls& QueueService::calls_of(Session& session) {
  auto& calls = calls_[&session];
  if (!calls) calls = std::make_unique<ReadCalls>(realm_, session, pacer_);
  return *calls;
}

ReadCall& QueueService::reader_of(Session& session, const Value& name) {
  const std::string& text = reader_name(name);
  if (ReadCall* call = calls_of(session).find(text)) return *call;
  throw wamp::Refusal("weir.error.no_such_reader", "this session has no reader " + in_quotes(text));
}

bool QueueService::owns(const Session& session, std::string_view channel) const {
  const auto* owner = static_cast<const ReadCall*>(queues_->owner_of(channel));
  return owner != nullptr && &owner->session() == &session;
}

}  // namespace weir::broker
