// The folder of the stored data, held against other brokers. Everything here throws StorageError.
#pragma once

#include <memory>
#include <string>

#include "broker/store/database.hpp"
#include "net/descriptor.hpp"

namespace weir::broker {

class DataFolder {
 public:
  // Makes the folder if need be, and puts nothing in it.
  explicit DataFolder(const std::string& path);

  // Null if nothing has been stored. It changes nothing in data that it refuses.
  std::unique_ptr<Database> open() const;
  std::unique_ptr<Database> create() const;

 private:
  std::unique_ptr<Database> connect() const;

  std::string file_;
  net::Descriptor lock_;
};

}  // namespace weir::broker
