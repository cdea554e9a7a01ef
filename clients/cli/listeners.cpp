// The commands that print what comes. While the output is blocked so is the client's thread, which
// slows the router down.
#include <chrono>
#include <memory>
#include <set>

#include "clients/cli/commands.hpp"

namespace weir::cli {

void subscribe(Run& run, BlockingClient& client) {
  const Settings& settings = run.settings();
  const auto on_event = [&run](const Event& event) {
    Dict line{
        {"topic", event.topic}, {"args", event.args}, {"kwargs", event.kwargs}, {"id", event.id}};
    if (event.details.contains("retained")) line["retained"] = event.details.at("retained");
    if (run.print(line) && run.count_one()) run.finish(Exit::ok);
  };
  std::string names;
  for (const std::string& topic : std::set(settings.words.begin(), settings.words.end())) {
    const auto on_gap = [&run, topic](const std::string& reason) {
      const std::string text = "events of " + topic + " may have been missed: " + reason;
      run.print(Dict{{"gap", reason}, {"topic", topic}});
      run.settings().fails_on_gap ? run.finish(Exit::gap, text) : run.note(text);
    };
    run.expect_answer();
    client
        .subscribe(topic, on_event,
                   {.match = settings.match,
                    .retained = settings.is_retained,
                    .since = settings.since,
                    .on_gap = on_gap,
                    .on_end = run.on_end()})
        .detach();
    names += (names.empty() ? "" : ", ") + topic;
  }
  run.start_listening("subscribed to " + names);
}

void receive(Run& run, BlockingClient& client) {
  const std::string& channel = run.settings().words[0];
  // Only the client's thread uses it.
  const auto reader = std::make_shared<Reader>();
  const auto on_message = [&run, reader](const Delivery& delivery) {
    const bool is_printed = run.print(Dict{{"channel", delivery.channel()},
                                           {"message", delivery.message()},
                                           {"tries", delivery.tries()}});
    if (!is_printed) return reader->reset();
    delivery.ack();
    if (!run.count_one()) return;
    reader->reset();
    run.finish(Exit::ok);
  };
  // One at a time, so that no message is taken that will not be printed. The lease outlasts a
  // pager.
  const ReadOptions options{.prefetch = 1, .lease = std::chrono::hours(1), .on_end = run.on_end()};
  run.expect_answer();
  client.async().read(channel, on_message, options,
                      [&run, reader, channel](const std::exception_ptr& failure, Reader opened) {
                        if (failure) return run.fail(failure);
                        *reader = std::move(opened);
                        run.start_listening("receiving from " + channel);
                      });
}

}  // namespace weir::cli
