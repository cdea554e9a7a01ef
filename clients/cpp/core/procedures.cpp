#include "clients/cpp/core/procedures.hpp"

#include "clients/cpp/core/coding.hpp"
#include "clients/cpp/core/core.hpp"
#include "clients/cpp/core/errors.hpp"
#include "net/utf8.hpp"

namespace weir::client {
namespace {

// By the spec's loose rule, and the broker's default for the size.
bool is_error_uri(std::string_view uri) {
  constexpr std::size_t uri_bytes = 1024;
  return !uri.empty() && uri.size() <= uri_bytes && net::is_utf8(uri) && !uri.starts_with('.') &&
         !uri.ends_with('.') && uri.find("..") == std::string_view::npos &&
         uri.find_first_of("# \t\n\v\f\r") == std::string_view::npos;
}

wamp::Message invocation_error(wamp::Format format, Id invocation, const Error& error) {
  // A router would end the session over it, and with that every other call.
  if (!is_error_uri(error.uri())) {
    return invocation_error(format, invocation, {errors::runtime_error, error.what()});
  }
  return {.type = wamp::Type::error,
          .request_type = wamp::Type::invocation,
          .request = invocation,
          .uri = error.uri(),
          .payload = to_payload(format, error.arguments())};
}

}  // namespace
}  // namespace weir::client

namespace weir::detail {

class Answering {
 public:
  Answering() = default;
  Answering(const Answering&) = delete;
  Answering& operator=(const Answering&) = delete;
  ~Answering() {
    if (!is_answered_) reject({client::errors::runtime_error, "the procedure gave no answer"});
  }

  void yield(const Arguments& result, bool is_final, std::function<void()> on_sent) {
    wamp::Message message{.type = wamp::Type::yield, .request = id};
    if (!is_final) message.details.set("progress", true);
    try {
      message.payload = client::to_payload(format, result);
    } catch (const Error& error) {
      reject(error);
    }
    send(std::move(message), is_final, std::move(on_sent));
  }

  void reject(const Error& error) {
    try {
      send(client::invocation_error(format, id, error), true, {});
    } catch (const Error& fault) {
      reject(fault);
    }
  }

  std::weak_ptr<client::Mailbox> mailbox;
  wamp::Format format = wamp::Format::json;
  std::uint64_t epoch = 0;
  Id id = 0;
  std::string procedure;
  Arguments arguments;
  Dict details;
  std::stop_token stop;
  bool takes_progress = false;

 private:
  void send(wamp::Message message, bool is_final, std::function<void()> on_sent) {
    if (is_final && is_answered_.exchange(true)) return;
    client::post_to(mailbox, [epoch = epoch, message = std::move(message),
                              on_sent = std::move(on_sent)](client::Core& core) mutable {
      core.procedures.answer(epoch, std::move(message), std::move(on_sent));
    });
  }

  std::atomic<bool> is_answered_ = false;
};

}  // namespace weir::detail

namespace weir {

const std::string& Invocation::procedure() const { return answering_->procedure; }
const Arguments& Invocation::arguments() const { return answering_->arguments; }
const Dict& Invocation::details() const { return answering_->details; }
std::stop_token Invocation::stop_token() const { return answering_->stop; }
void Invocation::resolve(const Arguments& result) const { answering_->yield(result, true, {}); }
void Invocation::reject(const Error& error) const { answering_->reject(error); }

void Invocation::progress(const Arguments& result, std::function<void()> on_sent) const {
  if (answering_->takes_progress) return answering_->yield(result, false, std::move(on_sent));
  if (!on_sent) return;
  client::post_to(answering_->mailbox, [on_sent = std::move(on_sent)](client::Core& core) {
    core.outlet.tell(on_sent);
  });
}

}  // namespace weir

namespace weir::client {

void Procedures::add(const std::weak_ptr<Mailbox>& mailbox, std::string procedure,
                     std::function<void(const Invocation&)> handler, RegisterOptions options,
                     const Done<Registration>& done) {
  Outlet& outlet = connection_.outlet();
  wamp::Message request{.type = wamp::Type::register_, .uri = std::move(procedure)};
  try {
    request.details = to_options(options.extra);
  } catch (const Error& error) {
    return outlet.fail(done, error);
  }
  add_match(options.match, request.details);
  if (!options.invoke.empty()) request.details.set("invoke", options.invoke);
  if (options.concurrency > 0) request.details.set("concurrency", options.concurrency);

  auto entry = std::make_shared<Entry>(Entry{std::make_shared<Holding>(), std::move(handler),
                                             std::move(options.on_end), request, ++last_number_});
  entry->holding->mailbox = mailbox;
  entry->holding->withdraw = [number = entry->number](Core& core) {
    core.procedures.remove(number);
  };
  const auto on_registered = [this, entry, done](const wamp::Message& registered) {
    entry->id = registered.id;
    entries_[entry->number] = registered_[registered.id] = entry;
    hand_over(connection_.outlet(), done, entry->holding);
  };
  connection_.requests().submit(
      {.message = std::move(request),
       .on_answer = on_registered,
       .on_failure = [&outlet, done](const Error& error) { outlet.fail(done, error); }});
}

void Procedures::on_join() {
  for (const auto& [number, entry] : std::map(entries_)) restore(entry, 0);
}

void Procedures::restore(const SharedEntry& entry, unsigned tries) {
  if (!entries_.contains(entry->number)) return;
  Request request{.message = entry->request, .is_for_this_session = true, .is_essential = true};
  request.on_answer = [this, entry](const wamp::Message& registered) {
    if (!entries_.contains(entry->number)) return withdraw(registered.id);
    entry->id = registered.id;
    registered_[registered.id] = entry;
  };
  request.on_failure = [this, entry, tries](const Error& error) {
    if (connection_.retry(error, tries, [=, this] { restore(entry, tries + 1); })) return;
    end(entry, error);
  };
  connection_.requests().submit(std::move(request));
}

void Procedures::on_leave(bool is_final) {
  registered_.clear();
  for (const auto& [id, source] : std::exchange(running_, {})) {
    connection_.outlet().tell([source = source]() mutable { source.request_stop(); });
  }
  for (const auto& [number, entry] : entries_) {
    entry->id.reset();
    if (is_final) retire(connection_.outlet(), entry->holding);
  }
  if (is_final) entries_.clear();
}

void Procedures::remove(std::uint64_t number) {
  const auto node = entries_.extract(number);
  if (!node || !node.mapped()->id) return;
  registered_.erase(*node.mapped()->id);
  withdraw(*node.mapped()->id);
}

void Procedures::withdraw(Id id) {
  connection_.requests().submit({.message = {.type = wamp::Type::unregister, .id = id},
                                 .is_for_this_session = true,
                                 .is_essential = true});
}

void Procedures::end(const SharedEntry& entry, const Error& cause) {
  if (entry->id) registered_.erase(*entry->id);
  entries_.erase(entry->number);
  retire(connection_.outlet(), entry->holding, cause, entry->on_end);
}

bool Procedures::on_message(const wamp::Message& message) {
  if (message.type == wamp::Type::invocation) {
    invoke(message);
  } else if (message.type == wamp::Type::interrupt) {
    interrupt(message.request, {errors::canceled, "the call was cancelled"});
  } else if (message.type == wamp::Type::unregistered && message.request == 0) {
    on_revoked(message.details);
  } else {
    return false;
  }
  return true;
}

void Procedures::on_revoked(const wamp::Dict& details) {
  const auto found = registered_.find(details["registration"].unsigned_integer().value_or(0));
  if (found == registered_.end()) return;
  const SharedEntry entry = found->second;
  const std::string* reason = details["reason"].text();
  end(entry, {errors::revoked, entry->request.uri + " was revoked: " +
                                   (reason != nullptr ? *reason : "no reason given")});
}

void Procedures::invoke(const wamp::Message& message) {
  static const Error gone(errors::unavailable, "the procedure is no longer registered");
  const auto found = registered_.find(message.id);
  if (found == registered_.end()) return refuse(message.request, gone);
  const SharedEntry entry = found->second;

  auto answering = std::make_shared<detail::Answering>();
  try {
    answering->arguments = to_arguments(message.payload);
    answering->details = to_dict(message.details);
  } catch (const Error& error) {
    return refuse(message.request, error);
  }
  const std::string* procedure = message.details["procedure"].text();
  answering->mailbox = entry->holding->mailbox;
  answering->format = connection_.format();
  answering->epoch = connection_.epoch();
  answering->id = message.request;
  answering->procedure = procedure != nullptr ? *procedure : entry->request.uri;
  answering->stop = running_[message.request].get_token();
  answering->takes_progress = message.details["receive_progress"].boolean() == true;

  connection_.outlet().tell([entry, invocation = detail::Access::invocation(std::move(answering))] {
    const std::lock_guard lock(entry->holding->calling);
    if (!entry->holding->is_active) return invocation.reject(gone);
    try {
      entry->handler(invocation);
    } catch (const Error& error) {
      invocation.reject(error);
    } catch (...) {
      // Nobody meant this one for the caller, so it is reported here too.
      invocation.reject(Error::from(std::current_exception()));
      throw;
    }
  });
}

void Procedures::refuse(Id invocation, const Error& error) {
  connection_.requests().submit(
      {.message = invocation_error(connection_.format(), invocation, error),
       .is_for_this_session = true,
       .is_essential = true});
}

void Procedures::interrupt(Id invocation, const Error& cause) {
  const auto node = running_.extract(invocation);
  if (!node) return;
  connection_.outlet().tell([source = node.mapped()]() mutable { source.request_stop(); });
  refuse(invocation, cause);
}

void Procedures::answer(std::uint64_t epoch, wamp::Message message, std::function<void()> on_sent) {
  const auto tell_sent = [this, on_sent = std::move(on_sent)] {
    if (on_sent) connection_.outlet().tell(on_sent);
  };
  const Id id = message.request;
  // In a later session, the same id is another call.
  if (epoch != connection_.epoch() || !running_.contains(id)) return tell_sent();
  const bool is_final = message.details.empty();
  if (is_final) running_.erase(id);
  // A result that cannot be sent must not go missing in silence.
  const auto on_failure = [=, this](const Error& error) {
    if (epoch == connection_.epoch()) is_final ? refuse(id, error) : interrupt(id, error);
    tell_sent();
  };
  connection_.requests().submit({.message = std::move(message),
                                 .on_sent = tell_sent,
                                 .on_failure = on_failure,
                                 .is_for_this_session = true});
}

}  // namespace weir::client
