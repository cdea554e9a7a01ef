#include <gtest/gtest.h>

#include <fstream>

#include "net/connect.hpp"
#include "net/endpoint.hpp"
#include "tests/net/identity.hpp"
#include "tests/net/running_server.hpp"

namespace weir::net {
namespace {

// Our own client. Each step runs its loop until there is an outcome.
class Client {
 public:
  explicit Client(const Address& address, const ConnectOptions& options = {}) {
    const auto attempt = connect(loop_, address, options, [&](Connection* opened, auto cause) {
      if (opened == nullptr) return finish(cause);
      connection_ = opened;
      opened->serve(std::make_unique<Silent>());
      finish("");
    });
    error = wait();
  }

  std::string open(const WebSocketRequest& request = {.authority = "localhost"}) {
    if (!error.empty()) return error;
    open_websocket(*connection_, loop_, request, on_open());
    return wait();
  }
  std::string open_raw(int serializer) {
    open_raw_socket(*connection_, loop_, serializer, on_open());
    return wait();
  }
  std::string ask(std::string_view message) {
    socket_->send(message, MessageKind::binary);
    return wait();
  }
  std::string wait() {
    const flow::Time deadline = std::chrono::steady_clock::now() + 1min;
    while (outcomes_.empty() && loop_.clock().now() < deadline) loop_.turn(1s);
    if (outcomes_.empty()) return "(nothing)";
    std::string outcome = std::move(outcomes_.front());
    outcomes_.erase(outcomes_.begin());
    return outcome;
  }

  std::string error;

 private:
  struct Silent : flow::StreamHandler {
    void on_data(std::span<char> /*bytes*/) override {}
    void on_end() override {}
  };
  struct Inbox : MessageHandler {
    explicit Inbox(Client& owner) : client(owner) {}
    void on_message(std::string_view bytes, MessageKind /*kind*/) override { client.finish(bytes); }
    void on_close(int code, std::string_view /*reason*/) override {
      client.finish(std::to_string(code));
    }
    Client& client;
  };

  OnWebSocket on_open() {
    return [this](MessageSocket* opened, std::string_view detail) {
      socket_ = opened;
      if (opened != nullptr) opened->serve(std::make_unique<Inbox>(*this));
      finish(detail);
    };
  }
  void finish(std::string_view outcome) { outcomes_.emplace_back(outcome); }

  std::vector<std::string> outcomes_;
  Loop loop_;
  Connection* connection_ = nullptr;
  MessageSocket* socket_ = nullptr;
};

template <class Action>
std::string failure_of(const Action& action) {
  try {
    action();
  } catch (const std::exception& error) {
    return error.what();
  }
  return "";
}

TEST(Address, ParsesWhatItPrints) {
  for (const char* text : {"127.0.0.2:80", "[::1]:0", "localhost:65535", "unix:a/b:c"}) {
    EXPECT_EQ(Address::parse(text).to_string(), text);
    EXPECT_TRUE(Address::parse(text).is_loopback());
  }
  for (const char* text : {"0.0.0.0:1", "[::]:1", "127.0.0.1.example:1"}) {
    EXPECT_FALSE(Address::parse(text).is_loopback());
  }
  for (const char* text :
       {"", "80", ":80", "a:", "a:65536", "a:-1", "::1:80", "[::1]", "ws://a:1", "unix:"}) {
    EXPECT_THROW(Address::parse(text), std::invalid_argument) << text;
  }
}

TEST(Server, SpeaksWebSocketAndRawSocketOnOneAddress) {
  const TemporaryFile file("socket");
  const std::string large(3 << 20, 'x');
  for (const std::string& where : {"127.0.0.1:0"s, "unix:" + file.path}) {
    const RunningServer running(where);
    for (const bool compresses : {false, true}) {
      Client client(running.address);
      ASSERT_EQ(client.open({"localhost", "/a b", {"one", "two"}, compresses}), "two");
      EXPECT_TRUE(client.ask(large) == large);
    }
    Client raw(running.address);
    ASSERT_EQ(raw.open_raw(1), "");
    EXPECT_TRUE(raw.ask(large) == large);
    EXPECT_PRED2(contains, Client(running.address).open_raw(2), "does not support the serializer");
  }
  EXPECT_FALSE(file.exists());
}

TEST(Server, NamesWhyItCannotListen) {
  const TemporaryFile file("socket");
  const auto listen_on = [](const std::string& where) {
    return failure_of([&] { const RunningServer second(where); });
  };
  for (const std::string& where : {"127.0.0.1:0"s, "unix:" + file.path}) {
    const RunningServer first(where);
    const std::string taken = first.address.to_string();
    EXPECT_EQ(listen_on(taken), "cannot listen on " + taken + ": the address is already in use");
    EXPECT_EQ(Client(first.address).open(), "");
  }
  std::ofstream(file.path) << "precious";
  EXPECT_PRED2(contains, listen_on("unix:" + file.path), "not a socket");
  EXPECT_TRUE(file.exists());
  EXPECT_PRED2(contains, listen_on("unix:" + file.path + std::string(200, 'x')), "at most 107");
}

TEST(Server, TakesOverAStaleSocketFile) {
  const TemporaryFile file("socket");
  Endpoint endpoint = resolve({.path = file.path}).front();
  ASSERT_EQ(bind(Descriptor(socket(AF_UNIX, SOCK_STREAM, 0)).get(), endpoint.get(), endpoint.size),
            0);
  EXPECT_PRED2(contains, Client({.path = file.path}).error, "Connection refused");
  const RunningServer running("unix:" + file.path);
  EXPECT_EQ(Client(running.address).open(), "");
}

TEST(Server, TurnsAwayConnectionsPastItsLimit) {
  const RunningServer running("127.0.0.1:0", {.connections = 1});
  Client first(running.address);
  ASSERT_EQ(first.open(), "");
  EXPECT_PRED2(contains, Client(running.address).open(), "handshake failed");
  EXPECT_EQ(running.server.accepted_count(), 1);
  EXPECT_EQ(first.ask("still here"), "still here");
}

TEST(Server, AsksTheConnectionsOfEveryLoopToFinish) {
  RunningServer running;
  std::array clients{Client(running.address), Client(running.address)};
  for (Client& client : clients) ASSERT_EQ(client.open(), "");
  running.server.shut_down(1min);
  for (Client& client : clients) {
    EXPECT_EQ(client.wait(), "bye");
    EXPECT_EQ(client.wait(), "1001");
  }
}

TEST(Connect, NeverCallsBackOnceGivenUp) {
  const RunningServer running;
  Loop loop;
  for (const int turns : {0, 1}) {
    auto attempt = connect(loop, running.address, {}, [](Connection*, auto) { ADD_FAILURE(); });
    if (turns == 1) loop.turn(0s);
    attempt.reset();
    loop.turn(10ms);
  }
  EXPECT_EQ(loop.connection_count(), 0);
}

TEST(Tls, ChoosesByNameVerifiesAndReloads) {
  const Identity other("other.test");
  const Identity local("localhost");
  const auto tls = std::make_shared<TlsServer>(std::vector{other.files(), local.files()});
  const RunningServer running("127.0.0.1:0", {}, tls);
  const Address by_name{"localhost", running.address.port};

  Client client(by_name, local.trusted());
  ASSERT_EQ(client.open(), "");
  const std::string large(3 << 20, 'x');
  EXPECT_TRUE(client.ask(large) == large);
  EXPECT_PRED2(contains, Client(by_name, other.trusted()).error, "self-signed");
  EXPECT_PRED2(contains, Client(running.address, other.trusted()).error, "IP address mismatch");

  EXPECT_THROW(tls->reload({{local.path, other.path}}), std::runtime_error);
  EXPECT_EQ(Client(by_name, local.trusted()).error, "");
  tls->reload({other.files()});
  EXPECT_PRED2(contains, Client(by_name, other.trusted()).error, "hostname mismatch");
  EXPECT_EQ(client.ask("still here"), "still here");
}

TEST(Tls, FailsAtOnceWhereOnlyOneSideSpeaksIt) {
  const Identity local("localhost");
  const RunningServer plain;
  EXPECT_PRED2(contains, Client(plain.address, local.trusted()).error, "TLS failed");
  const RunningServer secure("127.0.0.1:0", {},
                             std::make_shared<TlsServer>(std::vector{local.files()}));
  EXPECT_PRED2(contains, Client(secure.address).open(), "status 400");
}

}  // namespace
}  // namespace weir::net
