// Makes the topics of a realm durable.
#pragma once

namespace weir::wamp {
class Realm;
}

namespace weir::broker {

class Storage;

// Before the realm's first event. Throws StorageError.
void attach_archive(Storage& storage, wamp::Realm& realm);

}  // namespace weir::broker
