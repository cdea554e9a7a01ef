#include "broker/redis/sentinels.hpp"

#include <chrono>
#include <cstdint>
#include <string>
#include <utility>

#include "broker/log/log.hpp"
#include "flow/digits.hpp"

namespace weir::broker::redis {
namespace {

constexpr std::chrono::milliseconds pause_between_rounds{200};

}  // namespace

Sentinels::Sentinels(net::Loop& loop, Url url, std::shared_ptr<const net::TlsClient> tls,
                     std::function<void(const net::Address&)> on_master,
                     std::function<void(const Failure&)> on_failure)
    : url_(std::move(url)),
      tls_(std::move(tls)),
      on_master_(std::move(on_master)),
      on_failure_(std::move(on_failure)),
      questions_(loop, {.on_open =
                            [this] {
                              ask();
                              notices_.open(questions_.target());
                            },
                        .on_replies = [this](std::string_view replies) { on_answers(replies); },
                        .on_idle = [this] { ask(); },
                        .on_failure = [this](const Failure& failure) { fail(failure); }}),
      notices_(loop, {.on_open =
                          [this] {
                            notices_.send(Command{"SUBSCRIBE", "+switch-master"});
                          },
                      .on_replies = [this](std::string_view replies) { on_notices(replies); },
                      .on_idle = [this] { notices_.send(Command{"PING"}); },
                      .on_failure = [](const Failure&) {}}),
      retry_(loop.clock(), [this] { connect(); }) {
  retry_.start({});
}

void Sentinels::connect() {
  questions_.open({.address = url_.addresses[current_],
                   .login = uses_masters_login_ ? url_.login : url_.sentinel_login,
                   .tls = tls_,
                   .is_sentinel = true});
}

void Sentinels::ask() {
  if (!questions_.is_open()) return;
  questions_.send(Command{"SENTINEL", "GET-MASTER-ADDR-BY-NAME", url_.master_name});
}

void Sentinels::try_another() {
  questions_.close();
  notices_.close();
  current_ = (current_ + 1) % url_.addresses.size();
  uses_masters_login_ = false;
  retry_.start({});
}

void Sentinels::on_answers(std::string_view replies) {
  while (!replies.empty() && questions_.is_open()) {
    const Reply reply = take_reply(replies);
    if (reply.has_failed()) return fail(failure_for(questions_.target(), reply));
    const net::Address master{.host = reply[0].text,
                              .port = flow::parse_number<std::uint16_t>(reply[1].text).value_or(0)};
    if (master.port == 0) {
      return fail({questions_.target().name() + " knows no master " + in_quotes(url_.master_name)});
    }
    failures_in_a_row_ = 0;
    on_master_(master);
  }
}

void Sentinels::on_notices(std::string_view replies) {
  while (!replies.empty()) {
    const auto notice = take_published(replies);
    if (!notice) take_reply(replies);
    if (notice && notice->message.starts_with(url_.master_name + ' ')) ask();
  }
}

void Sentinels::fail(const Failure& failure) {
  if (failure.lacks_login && !url_.login.empty() && !std::exchange(uses_masters_login_, true)) {
    return retry_.start({});
  }
  try_another();
  const bool is_round_over = ++failures_in_a_row_ % url_.addresses.size() == 0;
  if (is_round_over) retry_.start(pause_between_rounds);
  if (is_round_over || failure.is_refusal) on_failure_(failure);
}

}  // namespace weir::broker::redis
