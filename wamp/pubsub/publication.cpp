#include "wamp/pubsub/publication.hpp"

#include "wamp/options.hpp"
#include "wamp/refusal.hpp"

namespace weir::wamp {
namespace {

std::unique_ptr<const Recipients> read_recipients(const Options& options) {
  Recipients lists{
      .eligible = options.ids("eligible"),
      .eligible_authid = options.texts("eligible_authid"),
      .eligible_authrole = options.texts("eligible_authrole"),
      .exclude = options.ids("exclude").value_or(std::vector<Id>()),
      .exclude_authid = options.texts("exclude_authid").value_or(std::vector<std::string>()),
      .exclude_authrole = options.texts("exclude_authrole").value_or(std::vector<std::string>())};
  return lists == Recipients() ? nullptr : std::make_unique<const Recipients>(std::move(lists));
}

void read_options(const Session& publisher, const Options& options, Publication& publication) {
  Event& event = publication.event;
  publication.is_acknowledged = options.flag("acknowledge");
  publication.is_retained = options.flag("retain");
  if (!options.flag("exclude_me", true)) event.excluded_session = 0;
  event.recipients = read_recipients(options);
  if (options.flag("disclose_me")) disclose(*publisher.identity, "publisher", event.details);
  if (options.copy_payload_options(event.details)) {
    require_announced(publisher.features.publisher_has_passthru, "payload_passthru_mode");
  }
}

}  // namespace

Publication Publication::read(const Session& publisher, Message& message, const Limits& limits) {
  Publication publication;
  publication.event.excluded_session = publisher.id();
  if (!message.details.empty()) read_options(publisher, Options(message), publication);
  check_uri(message.uri, Match::exact, limits.uri_bytes);
  if (is_reserved(message.uri)) {
    throw Refusal(errors::invalid_uri, "only the broker publishes to " + quoted(message.uri));
  }
  publication.event.topic = std::move(message.uri);
  publication.event.payload = std::move(message.payload);
  return publication;
}

}  // namespace weir::wamp
