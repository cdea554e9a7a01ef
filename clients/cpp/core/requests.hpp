// Messages that wait for a connection, for room on it, or for their answer.
#pragma once

#include <cstddef>
#include <functional>
#include <list>
#include <map>
#include <memory>
#include <string>
#include <weir/types.hpp>

#include "clients/cpp/core/transport.hpp"
#include "net/loop.hpp"
#include "wamp/codec/message.hpp"

namespace weir::client {

// It ends with one call of on_sent, of on_answer for a final answer, or of on_failure.
struct Request {
  enum class Stage { waiting, sent, over };

  // A new request gets its id when it is sent, since each session counts from 1.
  wamp::Message message;
  // Without it, no answer is expected.
  std::function<void(const wamp::Message&)> on_answer;
  std::function<void()> on_sent;
  ErrorHandler on_failure;
  // It means nothing to a later session.
  bool is_for_this_session = false;
  // It is small and keeps the two sides in step, so a full queue does not refuse it.
  bool is_essential = false;

  Stage stage = Stage::waiting;
  std::size_t bytes = 0;
  flow::Time waiting_since;
  std::list<std::shared_ptr<Request>>::iterator place;
};

class Requests {
 public:
  Requests(net::Loop& loop, wamp::Format format, const Options& options);

  std::shared_ptr<Request> submit(Request request);
  // Ends a request without calling it back.
  void forget(Request& request);
  // Takes the router's answer to any request.
  void on_answer(const wamp::Message& answer);

  // What `restore` submits goes ahead of what was waiting.
  void open(Transport& transport, const std::function<void()>& restore);
  void on_room() { pump_.schedule(); }
  // Fails what was sent, since it may have taken effect. The rest waits for the next session.
  void lose(const Error& cause);
  // Refuses new requests. `on_drained` is called once all that waited has been sent.
  void stop(const Error& cause, std::function<void()> on_drained);
  // Fails all requests, now and later.
  void close(const Error& cause);

 private:
  void pump();
  void send(Request& request);
  void fail(Request& request, const Error& cause);
  void expire();

  flow::Clock& clock_;
  wamp::Format format_;
  const Options& options_;
  Transport* transport_ = nullptr;
  std::list<std::shared_ptr<Request>> waiting_;
  std::size_t waiting_bytes_ = 0;
  std::map<wamp::Id, std::shared_ptr<Request>> sent_;
  wamp::Id last_id_ = 0;
  std::optional<Error> refusal_;
  std::function<void()> on_drained_;
  net::Deferred pump_;
  flow::Timer expiry_;
};

}  // namespace weir::client
