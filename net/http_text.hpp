// The pieces of HTTP's text that both versions, and WebSocket's handshake, have in common.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "flow/clock.hpp"
#include "net/http.hpp"

namespace weir::net {

bool equals_ignoring_case(std::string_view left, std::string_view right);
std::string to_lower(std::string_view text);
std::string_view trim(std::string_view text);
// The trimmed items between separators, without the empty ones.
std::vector<std::string_view> split_list(std::string_view list, char separator = ',');
// The items of every header of this name.
std::vector<std::string_view> header_items(const Headers& headers, std::string_view name);
// Whether one of those is `item`, in any case.
bool has_header_item(const Headers& headers, std::string_view name, std::string_view item);
bool is_token(std::string_view text);

// The value of a Date header. It is valid until this thread's next call.
std::string_view http_date(flow::WallTime time);

// {"error":URI,"args":[CAUSE],"kwargs":{}}
std::string error_body(std::string_view uri, std::string_view cause);
// A whole HTTP/1.1 response with that body, for a connection that then closes.
std::string closing_response(int status, std::string_view uri, std::string_view cause);
// Responds with that body, and ends.
void refuse(Exchange& exchange, int status, std::string_view uri, std::string_view cause,
            Headers headers = {});

}  // namespace weir::net
