// The format of the stored data: its tables, its version, and the way from older versions.
#pragma once

#include "broker/store/database.hpp"

namespace weir::broker {

// Only reads. Throws StorageError for another program's file, a newer version, or damage.
void inspect_format(Database& database);
// Brings an empty or older database to the present version, all at once or not at all.
void migrate_format(Database& database);

}  // namespace weir::broker
