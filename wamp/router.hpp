// The realms of one broker. They decide in one order, under one lock that a lane takes once per
// batch. Apart from set-up before the lanes run, everything here is used under that lock.
#pragma once

#include <functional>
#include <map>
#include <memory>
#include <mutex>
#include <string>
#include <string_view>

#include "flow/clock.hpp"
#include "wamp/limits.hpp"
#include "wamp/post_office.hpp"
#include "wamp/random.hpp"

namespace weir::wamp {

class Realm;
class Sessions;

struct RouterOptions {
  Limits limits;
  Random::Seed seed{};
  flow::Time now;
  flow::WallTime wall;
  // Named in WELCOME.
  std::string agent = "Weir";
  // For failures that the protocol cannot tell their sender. The text may hold a client's words.
  std::function<void(std::string_view text)> warn = [](std::string_view) {};
};

// It outlives its lanes, and they outlive their peers.
class Router {
 public:
  explicit Router(RouterOptions options);
  ~Router();

  Realm& add_realm(const std::string& name);
  Realm* find_realm(std::string_view name);
  // Says GOODBYE to every session that is not an HTTP request, and admits no more.
  void shut_down();

  const RouterOptions& options() const { return options_; }
  const Limits& limits() const { return options_.limits; }
  flow::Clock& clock() { return clock_; }
  Random& random() { return random_; }
  PostOffice& post() { return post_; }
  Sessions& sessions() { return *sessions_; }

 private:
  friend class Lane;

  std::mutex mutex_;
  RouterOptions options_;
  flow::Clock clock_;
  Random random_;
  PostOffice post_;
  std::unique_ptr<Sessions> sessions_;
  std::map<std::string, std::unique_ptr<Realm>, std::less<>> realms_;
};

}  // namespace weir::wamp
