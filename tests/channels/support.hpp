// A hub on a fake clock, and readers that write down what they get.
#pragma once

#include <gtest/gtest.h>

#include <algorithm>
#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "channels/hub.hpp"

namespace weir::channels {

using namespace std::chrono_literals;
using Texts = std::vector<std::string>;

inline Body body(std::string_view text) { return {flow::Bytes::copy(text)}; }

struct Recorder final : Outlet {
  struct Received {
    MessageId id;
    Texts channels;
    std::string text;
    flow::Duration time_left;
    unsigned tries;
  };

  bool has_room(std::size_t /*bytes*/) override { return !is_blocked; }
  void deliver(const Delivery& delivery) override {
    Texts names(delivery.channels.begin(), delivery.channels.end());
    std::ranges::sort(names);
    received.push_back({delivery.id, names, std::string(delivery.body.bytes.view()),
                        delivery.time_left, delivery.tries});
  }
  void on_open(bool is_resumed) override { notices.emplace_back(is_resumed ? "resumed" : "new"); }
  void on_flush(std::string_view prefix) override { note("flushed", prefix); }
  void on_added(std::string_view group, std::string_view, const MemberOptions&) override {
    note("added", group);
  }
  void on_discarded(std::string_view group, std::string_view) override { note("discarded", group); }
  void on_replaced() override { notices.emplace_back("replaced"); }
  void note(const std::string& what, std::string_view name) {
    notices.push_back(what + " " + std::string(name));
  }

  Texts texts() const {
    Texts all;
    for (const Received& one : received) all.push_back(one.text);
    return all;
  }
  std::size_t settle(std::size_t index, Extent extent, Verdict verdict, std::uint64_t credit = 0) {
    const Received one = received.at(index);
    const std::size_t count = reader->settle(one.channels.front(), one.id, extent, verdict);
    reader->resume(credit);
    return count;
  }

  bool is_blocked = false;
  std::vector<Received> received;
  Texts notices;
  std::unique_ptr<Reader> reader;
};

struct World {
  std::unique_ptr<Recorder> read(const std::vector<std::string_view>& names,
                                 const ReaderOptions& options = {}) {
    auto recorder = std::make_unique<Recorder>();
    recorder->reader = hub.read(names, options, *recorder);
    recorder->reader->resume(0);
    return recorder;
  }
  std::unique_ptr<Recorder> read_inbox(std::string_view name, const ReaderOptions& options = {}) {
    auto recorder = std::make_unique<Recorder>();
    recorder->reader = hub.read_inbox(name, options, *recorder);
    recorder->reader->resume(0);
    return recorder;
  }
  void send(std::string_view channel, const Texts& texts, const SendOptions& options = {}) {
    for (const std::string& text : texts) hub.send(channel, body(text), options);
  }
  Texts drain(std::string_view channel) { return read({channel})->texts(); }
  bool is_empty() const {
    const Stats& now = hub.stats();
    return now.channels + now.groups + now.memberships + now.inboxes + now.readers +
               now.reader_channels + now.messages + now.stored_bytes ==
           0;
  }

  flow::Clock clock;
  Hub hub{clock, {}};
};

// However a test leaves things, time alone must clear them away.
struct HubTest : testing::Test, World {
  void TearDown() override {
    clock.advance(48h);
    EXPECT_TRUE(is_empty());
  }
};

template <class Action>
std::optional<Cause> refusal_of(const Action& action) {
  try {
    action();
  } catch (const Error& error) {
    return error.cause();
  }
  return std::nullopt;
}

#define EXPECT_REFUSED(action, cause) EXPECT_EQ(refusal_of([&] { action; }), Cause::cause)

}  // namespace weir::channels
