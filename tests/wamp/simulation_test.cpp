// Random joins, calls, cancels, events and drops on three lanes that run in a random order.
#include <gtest/gtest.h>

#include <map>
#include <random>
#include <set>

#include "tests/wamp/rig.hpp"
#include "wamp/pubsub/topics.hpp"
#include "wamp/rpc/calls.hpp"
#include "wamp/rpc/procedures.hpp"

namespace weir::wamp {
namespace {

struct Actor {
  Client* client;
  std::uint64_t number;
  Id last_request = 0;
  std::set<Id> open_calls;
  std::set<Id> open_uploads;
  std::vector<Id> invocations;
  std::vector<Id> registrations;
  std::uint64_t published = 0;
  // The last numbers seen: of events by subscription and publisher, of calls by caller, and of
  // progressive results by request.
  std::map<std::pair<Id, std::uint64_t>, std::uint64_t> last_event;
  std::map<std::uint64_t, std::uint64_t> last_call;
  std::map<Id, std::uint64_t> last_progress;
  std::map<Id, std::uint64_t> progress_sent;
};

class Simulation {
 public:
  explicit Simulation(unsigned seed) : random_(seed) {}

  void step() {
    if (actors_.size() < 8) {
      actors_.push_back({&rig_.join(pick(4) == 0 ? no_callee_features : all_features), ++joins_});
    }
    const std::size_t index = pick(actors_.size());
    if (pick(60) == 0) {
      actors_[index].client->leave();
      actors_.erase(actors_.begin() + static_cast<std::ptrdiff_t>(index));
    } else {
      act(actors_[index]);
    }
    if (pick(20) == 0) rig_.clock.advance(std::chrono::milliseconds(pick(300)));
    rig_.flush(pick(3));
    for (Actor& actor : actors_) read(actor);
  }

  // With every callee answering, each call must end; with every peer gone, nothing may be left.
  void finish() {
    for (Actor& actor : actors_) actor.client->congest(false);
    for (int round = 0; round < 100; ++round) {
      for (Actor& actor : actors_) {
        rig_.settle();
        read(actor);
        for (const Id invocation : std::exchange(actor.invocations, {})) {
          actor.client->submit({.type = Type::yield, .request = invocation});
        }
      }
    }
    for (Actor& actor : actors_) {
      EXPECT_EQ(actor.open_calls, std::set<Id>());
      EXPECT_FALSE(actor.client->is_held);
    }
    for (Actor& actor : actors_) actor.client->drop();
    EXPECT_TRUE(rig_.realm.sessions().empty());
    EXPECT_TRUE(rig_.realm.calls().empty());
    EXPECT_TRUE(rig_.realm.topics().directory().all().empty());
    EXPECT_TRUE(rig_.realm.procedures().directory().all().empty());
    rig_.advance(std::chrono::hours(2));
    EXPECT_FALSE(rig_.router.clock().next_due());
    EXPECT_GT(results_, 50);
  }

 private:
  static constexpr std::string_view no_callee_features =
      R"({"roles":{"caller":{"features":{"progressive_call_invocations":true}},"callee":{}}})";
  static constexpr std::array procedures{"single", "roundrobin", "random",
                                         "last",   "least_busy", "sticky"};

  std::size_t pick(std::size_t count) { return random_() % count; }

  template <class Ids>
  Id any_of(const Ids& ids) {
    return *std::next(ids.begin(), static_cast<std::ptrdiff_t>(pick(ids.size())));
  }

  void act(Actor& actor) {
    Client& client = *actor.client;
    const Id request = ++actor.last_request;
    const char* procedure = procedures[pick(procedures.size())];
    const std::size_t choice = pick(24);
    if (choice < 6) {
      call(actor, request, procedure);
    } else if (choice < 14 && !actor.invocations.empty()) {
      answer(actor);
    } else if (choice == 14 && !actor.open_calls.empty()) {
      client.submit({.type = Type::cancel,
                     .request = any_of(actor.open_calls),
                     .details = {{"mode", std::array{"skip", "kill", "killnowait"}[pick(3)]}}});
    } else if (choice == 15 && !actor.open_uploads.empty()) {
      const Id upload = any_of(actor.open_uploads);
      const bool has_more = pick(2) == 0;
      if (!has_more) actor.open_uploads.erase(upload);
      client.submit({.type = Type::call, .request = upload, .details = {{"progress", has_more}}});
    } else if (choice == 16 || choice == 17) {
      client.submit({.type = Type::register_,
                     .request = request,
                     .uri = procedure,
                     .details = {{"invoke", procedure},
                                 {"concurrency", procedure == procedures[0] ? 0 : pick(3)},
                                 {"force_reregister", pick(15) == 0}}});
    } else if (choice == 18 && !actor.registrations.empty()) {
      client.submit({.type = Type::unregister, .id = any_of(actor.registrations)});
    } else if (choice == 19) {
      client.set_congested(pick(3) == 0);
    } else if (choice == 20) {
      client.post(pick(2) == 0 ? R"([32,0,{},"t"])" : R"([32,0,{"match":"prefix"},"t"])");
    } else {
      client.submit({.type = Type::publish,
                     .uri = "t",
                     .payload = Payload::of({actor.number, ++actor.published})});
    }
  }

  void call(Actor& actor, Id request, const char* procedure) {
    const bool is_upload = pick(8) == 0;
    actor.open_calls.insert(request);
    if (is_upload) actor.open_uploads.insert(request);
    actor.client->submit({.type = Type::call,
                          .request = request,
                          .uri = procedure,
                          .details = {{"timeout", pick(4) == 0 ? 200 : 0},
                                      {"receive_progress", true},
                                      {"progress", is_upload},
                                      {"disclose_me", true}},
                          .payload = Payload::of({actor.number, request, procedure})});
  }

  void answer(Actor& actor) {
    const Id invocation = any_of(actor.invocations);
    if (pick(3) == 0) {
      return actor.client->submit({.type = Type::yield,
                                   .request = invocation,
                                   .details = {{"progress", true}},
                                   .payload = Payload::of({++actor.progress_sent[invocation]})});
    }
    std::erase(actor.invocations, invocation);
    actor.client->submit({.type = pick(4) == 0 ? Type::error : Type::yield,
                          .request_type = Type::invocation,
                          .request = invocation,
                          .uri = pick(2) == 0 ? errors::unavailable : "app.bad"});
  }

  void read(Actor& actor) {
    while (!actor.client->inbox.empty()) {
      const Message message = actor.client->take();
      const List args = message.payload.args();
      const auto number = [&](std::size_t at) { return args.at(at).unsigned_integer().value(); };
      ASSERT_NE(message.type, Type::abort) << to_json(message.details);
      if (message.type == Type::registered) {
        actor.registrations.push_back(message.id);
      } else if (message.type == Type::event) {
        std::uint64_t& last = actor.last_event[{message.id, number(0)}];
        if (last != 0) {
          ASSERT_EQ(number(1), last + 1);
        }
        last = number(1);
      } else if (message.type == Type::invocation && !args.empty()) {
        actor.invocations.push_back(message.request);
        if (args[2] == Value("single")) {
          ASSERT_LT(std::exchange(actor.last_call[number(0)], number(1)), number(1));
        }
      } else if (message.type == Type::result && !message.details.empty()) {
        ASSERT_TRUE(actor.open_calls.contains(message.request));
        ASSERT_EQ(number(0), ++actor.last_progress[message.request]);
      } else if (message.type == Type::result || message.request_type == Type::call) {
        ASSERT_EQ(actor.open_calls.erase(message.request), 1U);
        results_ += message.type == Type::result ? 1 : 0;
      }
    }
  }

  std::mt19937 random_;
  Rig rig_{{.queued_calls = 4, .progress_bytes = 300}, 3};
  std::vector<Actor> actors_;
  std::uint64_t joins_ = 0;
  int results_ = 0;
};

TEST(Simulation, EveryCallEndsOnceOrderHoldsAndTheTablesEndEmpty) {
  for (unsigned seed = 1; seed <= 10 && !HasFailure(); ++seed) {
    SCOPED_TRACE(seed);
    Simulation simulation(seed);
    for (int step = 0; step < 4000 && !HasFailure(); ++step) simulation.step();
    simulation.finish();
  }
}

}  // namespace
}  // namespace weir::wamp
