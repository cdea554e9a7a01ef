#include "wamp/pubsub/publication.hpp"

#include "wamp/pubsub/idempotency.hpp"
#include "wamp/realm.hpp"
#include "wamp/trace.hpp"

namespace weir::wamp {
namespace {

void read_options(const Session& publisher, const Message& message, Publication& publication) {
  const Options options(message);
  Event& event = publication.event;
  publication.is_acknowledged = options.flag("acknowledge");
  // Unused here, but defined by the spec, so their types are checked.
  options.text("transaction_hash");
  options.list("forward_for");
  publication.is_retained = options.flag("retain");
  if (!options.flag("exclude_me", true)) event.excluded_session = 0;
  event.recipients = read_recipients(options);
  if (const std::string* key = options.text("idempotency_key")) {
    publication.idempotency_key =
        IdempotencyKeys::scoped(user_of(*publisher.identity), message.uri, *key);
  }
  copy_trace_context(message.details, event.details);
  if (options.copy_payload_options(event.details)) {
    require_announced(publisher.features.publisher_has_passthru, "payload_passthru_mode");
  }
}

}  // namespace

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

Publication Publication::read(const Session& publisher, Message& message,
                              const Clearance& clearance) {
  Publication publication;
  publication.event.excluded_session = publisher.id();
  if (!message.details.empty()) read_options(publisher, message, publication);
  const Realm& realm = *publisher.realm;
  if (clearance.discloses ||
      (Options(message).flag("disclose_me") && realm.settings().lets_clients_disclose)) {
    disclose(*publisher.identity, "publisher", publication.event.details);
  }
  if (!clearance.has_valid_uri)
    check_uri(message.uri, Match::exact, realm.router().limits().uri_bytes);
  if (is_reserved(message.uri)) {
    throw Refusal(errors::invalid_uri, "only the broker publishes to " + quoted(message.uri));
  }
  publication.event.topic = std::move(message.uri);
  publication.event.payload = std::move(message.payload);
  return publication;
}

}  // namespace weir::wamp
