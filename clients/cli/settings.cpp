#include "clients/cli/settings.hpp"

#include <CLI/CLI.hpp>
#include <algorithm>
#include <charconv>
#include <cmath>
#include <cstdlib>
#include <iostream>
#include <map>

#include "clients/cli/help.hpp"
#include "clients/cli/input.hpp"
#include "flow/digits.hpp"
#include "net/http_text.hpp"

namespace weir::cli {
namespace {

using namespace std::chrono_literals;
using Reading = std::function<void(const std::string&)>;

CLI::Option* add_flag_with_value(CLI::App& app, const std::string& names, const char* value,
                                 const std::string& help, const Reading& read) {
  const std::string name = names.substr(names.find("--"));
  const auto read_each = [name, read](const CLI::results_t& texts) {
    try {
      for (const std::string& text : texts) read(text);
    } catch (const std::exception& error) {
      throw UsageError(name.substr(0, name.find(',')) + ": " + cause_of(error));
    }
    return true;
  };
  return app.add_option(names, read_each, help)
      ->type_name(value)
      ->multi_option_policy(CLI::MultiOptionPolicy::TakeAll);
}

Reading into_text(std::string& target) {
  return [&target](const std::string& text) { target = text; };
}

template <class Number, class Target>
Reading into_number(Target& target, Number least, Number most) {
  return [&target, least, most](const std::string& text) {
    const auto parsed = flow::parse_number<Number>(text);
    const Number number = parsed.value_or(0);
    if (!parsed || number < least || number > most) {
      throw UsageError("'" + text + "' is not a whole number from " + std::to_string(least) +
                       " to " + std::to_string(most));
    }
    target = number;
  };
}

template <class Target>
Reading into_time(Target& target) {
  return [&target](const std::string& text) {
    const std::map<std::string_view, double> units{
        {"", 1e3}, {"ms", 1}, {"s", 1e3}, {"m", 6e4}, {"h", 36e5}};
    double number = 0;
    const char* last = text.data() + text.size();
    const auto [end, error] = std::from_chars(text.data(), last, number);
    const auto unit = units.find(std::string_view(end, last));
    if (error != std::errc() || unit == units.end() || !(number >= 0)) {
      throw UsageError("'" + text + "' is not a time such as 5, 0.5, 200ms, 10m or 1h");
    }
    constexpr double year = 365 * 24 * 36e5;
    target = Duration(static_cast<Duration::rep>(std::ceil(std::min(number * unit->second, year))));
  };
}

template <class Target>
Reading into_choice(Target& target, const std::map<std::string, Target>& choices) {
  return [&target, choices](const std::string& text) {
    if (const auto found = choices.find(net::to_lower(text)); found != choices.end()) {
      target = found->second;
      return;
    }
    std::string names;
    for (const auto& choice : choices) names += (names.empty() ? "" : ", ") + choice.first;
    throw UsageError("'" + text + "' is not one of " + names);
  };
}

Reading into_entry(Dict& target) {
  return [&target](const std::string& text) {
    const std::size_t equals = text.find('=');
    if (equals == std::string::npos) throw UsageError("'" + text + "' is not NAME=VALUE");
    target[text.substr(0, equals)] = read_word(text.substr(equals + 1), false);
  };
}

// The flags whose defaults depend on the command.
struct Given {
  std::optional<Duration> timeout;
  std::optional<Duration> connect_timeout;
  std::optional<std::size_t> count;
};

// These work both before and after the command.
void add_common_flags(CLI::App& app, Settings& settings, Given& given) {
  Options& client = settings.client;
  const auto add = [&](const char* names, const char* value, const char* help,
                       const Reading& read) {
    add_flag_with_value(app, names, value, help, read)->group("Common options");
  };
  const auto add_switch = [&](const char* names, const char* help, bool& target, bool value) {
    app.add_flag_callback(
           names, [&target, value] { target = value; }, help)
        ->group("Common options");
  };
  add("-u,--url", "URL",
      "ws://, wss://, rs://, rss:// or unix: [$WEIR_URL, ws://127.0.0.1:8080/ws]",
      into_text(settings.url));
  add("-r,--realm", "REALM", "[$WEIR_REALM, realm1]", into_text(client.realm));
  add("-n,--count", "N", "Stop after N events, calls or messages; 0 for never",
      into_number<std::size_t>(given.count, 0, std::size_t{1} << 53));
  add("-t,--timeout", "SECONDS",
      "For each answer [30]; when listening, for the whole run; 0 for none",
      into_time(given.timeout));
  add_switch("-q,--quiet", "Print no notes on standard error", settings.is_quiet, true);
  add("--serializer", "NAME", "json, msgpack or cbor [json]",
      into_choice(client.serializer, {{"json", Serializer::json},
                                      {"msgpack", Serializer::msgpack},
                                      {"cbor", Serializer::cbor}}));
  add_switch("--http2", "Carry the WebSocket on HTTP/2", client.http2, true);
  add("--connect-timeout", "SECONDS", "From connecting to being logged in [10]",
      into_time(given.connect_timeout));
  add("--heartbeat", "SECONDS", "How often a silent router is probed [15]",
      into_time(client.heartbeat));
  add_switch("--no-reconnect", "Exit when the connection is lost", client.reconnect, false);
  add("--authid", "NAME", "[$WEIR_AUTHID]", into_text(client.login.authid));
  add("--ticket,--token", "TEXT", "A password or a token [$WEIR_TICKET, $WEIR_TOKEN]",
      into_text(client.login.ticket));
  add("--secret", "TEXT", "For WAMP-CRA [$WEIR_SECRET]", into_text(client.login.secret));
  add("--private-key", "HEX", "For cryptosign [$WEIR_PRIVATE_KEY]",
      into_text(client.login.private_key));
  add_switch("--channel-binding", "Tie cryptosign to the TLS connection",
             client.login.channel_binding, true);
  add("--tls-ca,--cacert", "FILE", "Trust these authorities", into_text(client.tls.ca_file));
  add("--tls-cert", "FILE", "A client certificate", into_text(client.tls.certificate_file));
  add("--tls-key", "FILE", "Its key", into_text(client.tls.key_file));
  add_switch("-k,--insecure", "Accept any certificate", client.tls.verify, false);
}

void add_own_flags(CLI::App& app, Command command, Settings& settings, Given& given) {
  const auto add = [&](const char* names, const char* value, const char* help,
                       const Reading& read) { add_flag_with_value(app, names, value, help, read); };
  const auto is = [command](auto... commands) { return ((command == commands) || ...); };
  using enum Command;
  if (is(publish, call)) {
    add("--args", "JSON", "The arguments, as one list",
        [&](const std::string& text) { settings.args = Value::from_json(text).as<List>(); });
    add("--kwargs", "JSON", "The keyword arguments, as one object",
        [&](const std::string& text) { settings.kwargs.merge(Value::from_json(text).as<Dict>()); });
    add("--kwarg", "NAME=VALUE", "A keyword argument. Repeatable", into_entry(settings.kwargs));
  }
  if (is(publish, call, register_)) {
    add("--option", "NAME=VALUE", "A WAMP option. Repeatable", into_entry(settings.options));
  }
  if (is(publish, call, send)) app.add_flag("--text", settings.is_text, "Read nothing as JSON");
  if (is(register_)) app.add_flag("--text", settings.is_text, "Never read the output as JSON");
  if (is(publish)) app.add_flag("--retain", settings.is_retained, "Keep it for later subscribers");
  if (is(call)) app.add_flag("--progress", settings.has_progress, "Print progressive results too");
  if (is(subscribe, register_)) {
    add("--match", "POLICY", "exact, prefix or wildcard [exact]",
        into_choice(
            settings.match,
            {{"exact", Match::exact}, {"prefix", Match::prefix}, {"wildcard", Match::wildcard}}));
  }
  if (is(subscribe)) {
    app.add_flag("--retained", settings.is_retained, "Start with the retained event");
    add("--since", "ID", "Start after this event", into_number<Id>(settings.since, 0, Id{1} << 53));
    app.add_flag("--fail-on-gap", settings.fails_on_gap, "Exit when events may have been missed");
  }
  if (is(register_)) {
    app.add_flag("--progress", settings.has_progress, "Make each line a progressive result");
    add("--invoke", "POLICY", "Share the procedure, as with roundrobin",
        into_text(settings.invoke));
    add("--concurrency", "N", "How many commands run at a time [8]",
        into_number<unsigned>(settings.concurrency, 1, 1000));
  }
  if (is(send)) {
    app.add_flag("--group", settings.is_group, "The name is a group's");
    add("--capacity", "N", "A channel that holds this many is full [100]",
        into_number<std::size_t>(settings.sending.capacity, 1, std::size_t{1} << 53));
    add("--expiry", "SECONDS", "Drop the message if it is unread by then [60]",
        into_time(settings.sending.expiry));
  }
  if (is(receive)) {
    app.add_flag_callback(
        "-f,--follow", [&given] { given.count = given.count.value_or(0); }, "Go on until stopped");
  }
}

// CLI11 would split an operand such as [1,2], so operands are taken from what it leaves over.
class HelpWithOperands final : public CLI::Formatter {
 public:
  explicit HelpWithOperands(std::string operands) : operands_(std::move(operands)) {}
  std::string make_usage(const CLI::App* /*app*/, std::string name) const override {
    return "Usage: " + name + " [OPTIONS] " + operands_ + "\n";
  }

 private:
  std::string operands_;
};

void read_environment(Settings& settings) {
  Login& login = settings.client.login;
  for (const auto& [name, target] : {std::pair("WEIR_URL", &settings.url),
                                     {"WEIR_REALM", &settings.client.realm},
                                     {"WEIR_AUTHID", &login.authid},
                                     {"WEIR_TOKEN", &login.ticket},
                                     {"WEIR_TICKET", &login.ticket},
                                     {"WEIR_SECRET", &login.secret},
                                     {"WEIR_PRIVATE_KEY", &login.private_key}}) {
    if (const char* value = std::getenv(name); value != nullptr && *value != '\0') *target = value;
  }
}

bool looks_like_flag(const std::string& word) {
  return word.size() > 1 && word[0] == '-' && (word[1] < '0' || word[1] > '9');
}

void check_words(Settings& settings, const CommandHelp& help) {
  std::vector<std::string>& words = settings.words;
  if (!words.empty() && words[0].find("://") != std::string::npos) {
    settings.url = words[0];
    words.erase(words.begin());
  }
  std::size_t least = 1;
  std::size_t most = -1;
  if (help.command == Command::register_) least = 2;
  if (help.command == Command::send) most = 2;
  if (help.command == Command::receive) most = 1;
  if (help.command == Command::status) least = most = 0;
  if (words.size() < least || words.size() > most) {
    throw UsageError(std::string("usage: weirctl ") + help.name + " [OPTIONS] " + help.operands);
  }
  if (settings.args && words.size() > 1) throw UsageError("give either --args or ARG, not both");
}

void apply_defaults(Settings& settings, const Given& given) {
  const bool is_listening = settings.is_listening();
  if (given.count && !is_listening) {
    throw UsageError("--count is for subscribe, register and receive");
  }
  settings.count = given.count.value_or(settings.command == Command::receive ? 1 : 0);
  settings.timeout = given.timeout.value_or(is_listening ? 0s : 30s);
  settings.client.reconnect &= is_listening;
  settings.client.connect_timeout = given.connect_timeout.value_or(10s);
  if (!given.connect_timeout && settings.timeout > 0s) {
    settings.client.connect_timeout = std::min<Duration>(10s, settings.timeout);
  }
}

}  // namespace

std::optional<Settings> read_settings(const std::vector<std::string>& arguments) {
  Settings settings;
  Given given;
  read_environment(settings);

  CLI::App app("A command line for Weir, and for any WAMP router.", "weirctl");
  app.set_version_flag("--version", "weirctl " WEIR_VERSION);
  app.require_subcommand(0, 1)->allow_extras();
  for (const CommandHelp& help : command_help) {
    CLI::App& command = *app.add_subcommand(help.name, help.summary)->group("Commands");
    command.footer(help.details)->formatter(std::make_shared<HelpWithOperands>(help.operands));
    add_own_flags(command, help.command, settings, given);
    add_common_flags(command, settings, given);
  }
  add_common_flags(app, settings, given);
  app.footer(general_help)->formatter(std::make_shared<HelpWithOperands>("COMMAND ..."));

  const auto dashes = std::ranges::find(arguments, "--");
  try {
    app.parse(std::vector(std::make_reverse_iterator(dashes), arguments.rend()));
  } catch (const CLI::Success& request) {
    app.exit(request);
    return std::nullopt;
  } catch (const CLI::ParseError& error) {
    throw UsageError(error.what());
  }

  if (const auto strays = app.remaining(); !strays.empty()) {
    throw UsageError("'" + strays[0] + "' is no command or common option; see weirctl --help");
  }
  if (app.get_subcommands().empty()) {
    std::cerr << app.help() << '\n';
    throw UsageError("a command is needed");
  }
  const CLI::App& command = *app.get_subcommands()[0];
  const CommandHelp& help =
      *std::ranges::find(command_help, command.get_name(), &CommandHelp::name);
  settings.command = help.command;
  settings.words = command.remaining();
  if (const auto flag = std::ranges::find_if(settings.words, looks_like_flag);
      flag != settings.words.end()) {
    throw UsageError(std::string(help.name) + " has no option " + flag->substr(0, flag->find('=')) +
                     "; put -- before words that start with a dash");
  }
  if (dashes != arguments.end())
    settings.words.insert(settings.words.end(), dashes + 1, arguments.end());
  check_words(settings, help);
  apply_defaults(settings, given);
  return settings;
}

}  // namespace weir::cli
