-- The durable events of one realm; docs/cluster.md gives the keys. Sequences stay below 2^53.
-- It runs behind a first line that says whether it may when Redis is out of memory.
local stem, operation = ARGV[1], ARGV[2]
local state_key, jumps_key, retained_key = stem .. 'state', stem .. 'jumps', stem .. 'retained'
local keys_key, key_order_key = stem .. 'keys', stem .. 'key-order'
local time = redis.call('TIME')
local now = time[1] * 1000 + math.floor(time[2] / 1000)

local function text(number) return string.format('%.0f', number) end
local function state(field) return tonumber(redis.call('HGET', state_key, field)) or 0 end
local function sequence_of(entry) return tonumber(string.sub(entry[1], 1, -3)) end

-- A string behind its size, and the position after it.
local function sized_at(packed, from)
  local after = from + 4 + struct.unpack('>I4', packed, from)
  return string.sub(packed, from + 4, after - 1), after
end
local function sized(bytes) return struct.pack('>I4', #bytes) .. bytes end

local format = redis.call('HGET', state_key, 'format')
if format and format ~= '1' then
  return redis.error_reply('ERR the durable events in Redis have format ' .. format ..
                           ', and this version of Weir knows only 1')
end

-- The end of the jump that passed over a sequence. Whoever has seen such a one has seen an event
-- that Redis has since lost.
local function jump_over(sequence)
  for _, jump in ipairs(redis.call('LRANGE', jumps_key, 0, -1)) do
    local from, to = struct.unpack('>I8I8', jump)
    if from < sequence and sequence < to then return to end
  end
  return 0
end

-- Visits entries until `visit` returns false, and says whether it reached the end. It asks for few
-- at a time while they are large.
local function scan(stream, command, from, to, visit)
  local count = 1
  while true do
    local entries, bytes = redis.call(command, stream, from, to, 'COUNT', count), 0
    for _, entry in ipairs(entries) do
      if not visit(entry) then return false end
      bytes = bytes + #entry[2][4]
    end
    if #entries < count then return true end
    from = '(' .. entries[#entries][1]
    count = bytes < 65536 and math.min(count * 4, 64) or 1
  end
end

if operation == 'read' then
  local is_reverse, after, upto = ARGV[3] == '1', tonumber(ARGV[4]), tonumber(ARGV[5])
  local lost = math.max(state('lost'), jump_over(after))
  local first, last = text(after + 1), text(upto)
  -- The span that every stream has been read over.
  local found, covered_after, covered_upto = {}, after, upto
  for i = 7, #ARGV do
    lost = math.max(lost, state('trimmed:' .. ARGV[i]))
    local room, reached = tonumber(ARGV[6]) / (#ARGV - 6), 0
    local function take(entry)
      reached = sequence_of(entry)
      found[#found + 1] = reached
      found[#found + 1] = entry[2][4]
      room = room - #entry[2][4] - 128
      return room > 0
    end
    local stream = stem .. 'stream:' .. ARGV[i]
    if is_reverse and not scan(stream, 'XREVRANGE', last, first, take) then
      covered_after = math.max(covered_after, reached - 1)
    elseif not is_reverse and not scan(stream, 'XRANGE', first, last, take) then
      covered_upto = math.min(covered_upto, reached)
    end
  end
  return {covered_after, covered_upto, lost, found}
end

-- A topic retains one event for everybody, and after it one for each audience. Each is its
-- audience, its sequence, what it costs a node, and the event. Returns those that an event for
-- `audience` leaves in place, and the number and cost of the others.
local function outlasting(topic, audience)
  local packed = redis.call('HGET', retained_key, topic) or ''
  local kept, count, cost, from = {}, 0, 0, 1
  while from <= #packed do
    local its_audience, sequence_at = sized_at(packed, from)
    local _, its_cost, size, event_at = struct.unpack('>I8I8I4', packed, sequence_at)
    if audience ~= '' and its_audience ~= audience then
      kept[#kept + 1] = string.sub(packed, from, event_at + size - 1)
    else
      count, cost = count + 1, cost + its_cost
    end
    from = event_at + size
  end
  return kept, count, cost
end

local function set_retained_totals(count, cost)
  redis.call('HSET', state_key, 'retained', text(count), 'retained_bytes', text(cost))
end

if operation == 'forget' then
  local _, count, cost = outlasting(ARGV[3], '')
  if redis.call('HDEL', retained_key, ARGV[3]) == 1 then
    set_retained_totals(state('retained') - count, state('retained_bytes') - cost)
  end
  return {}
end

-- What follows gives out sequences.
local seen, has_rejoined, key_count, key_age = tonumber(ARGV[4]), ARGV[5] == '1', ARGV[6], ARGV[7]
local head, lost = state('head'), state('lost')
-- A Redis that comes back may have lost its last writes, so their sequences are not given again.
if has_rejoined or seen > head or head == 0 then
  local to = math.max(math.max(head, seen) + 1, time[1] * 1000000 + time[2])
  redis.call('LPUSH', jumps_key, struct.pack('>I8I8', head, to))
  redis.call('LTRIM', jumps_key, 0, 255)
  redis.call('HSETNX', state_key, 'ids', ARGV[3])
  head, lost = to, math.max(lost, jump_over(seen))
  redis.call('HSET', state_key, 'format', 1, 'head', text(head), 'lost', text(lost))
end
local ids = redis.call('HGET', state_key, 'ids')

local prefixes, at = {}, 9
for i = 1, tonumber(ARGV[8]) do
  prefixes[i] = {name = ARGV[at], stream = stem .. 'stream:' .. ARGV[at], added = 0, count = 0,
                 bytes = tonumber(ARGV[at + 1]), age = tonumber(ARGV[at + 2])}
  at = at + 3
end

-- A node knows that it has missed something when `previous` is beyond what it has had.
local function tell(node, token, newest, entries)
  local told_key = stem .. 'told:' .. node
  local previous = tonumber(redis.call('GET', told_key)) or 0
  redis.call('SET', told_key, text(newest or previous), 'EX', 7 * 24 * 3600)
  redis.call('PUBLISH', stem .. 'feed:' .. node,
             struct.pack('>BI8I8I8I8', 1, previous, head, lost, token) .. ids .. entries)
end

local function trim(prefix, most)
  local bytes, last = state('bytes:' .. prefix.name) + prefix.added, nil
  scan(prefix.stream, 'XRANGE', '-', '+', function(entry)
    if most == 0 or (bytes <= prefix.bytes and now - entry[2][2] < prefix.age) then return false end
    bytes, last, most = bytes - #entry[2][4], sequence_of(entry), most - 1
    return true
  end)
  if last then
    redis.call('XTRIM', prefix.stream, 'MINID', text(last + 1))
    redis.call('HSET', state_key, 'trimmed:' .. prefix.name, text(last))
  end
  if last or prefix.added > 0 then
    redis.call('HSET', state_key, 'bytes:' .. prefix.name, text(bytes))
  end
end

local function trim_keys(most)
  local excess = redis.call('LLEN', key_order_key) - key_count
  for _ = 1, most do
    local oldest = redis.call('LINDEX', key_order_key, 0)
    if not oldest then return end
    if excess <= 0 and now - struct.unpack('>I8', oldest) < tonumber(key_age) then return end
    redis.call('LPOP', key_order_key)
    redis.call('HDEL', keys_key, string.sub(oldest, 9))
    excess = excess - 1
  end
end

if operation == 'mark' then
  for _, prefix in ipairs(prefixes) do trim(prefix, 2000) end
  trim_keys(2000)
  tell(ARGV[at], tonumber(ARGV[at + 1]), nil, '')
  return {}
end

local most_retained, most_retained_bytes = tonumber(ARGV[at]), tonumber(ARGV[at + 1])
local most_audiences = 1000

-- As the next event. Returns false past one of the limits that a node has for what it retains.
local function retain(topic, audience, cost, event)
  local kept, replaced, replaced_cost = outlasting(topic, audience)
  local count = state('retained') - replaced + 1
  local bytes = state('retained_bytes') - replaced_cost + cost
  if count > most_retained or bytes > most_retained_bytes or #kept >= most_audiences then
    return false
  end
  kept[#kept + 1] = sized(audience) .. struct.pack('>I8I8', head + 1, cost) .. sized(event)
  redis.call('HSET', retained_key, topic, table.concat(kept))
  set_retained_totals(count, bytes)
  return true
end

-- Storing. Each event gets its sequence, or that of an earlier try. One that cannot be retained
-- gets 0 and is refused, or if its publisher cannot be told, -1 and is stored like any other.
local results, batches, has_keys, stamp = {}, {}, false, text(now)
for i = at + 2, #ARGV, 4 do
  local prefix, event = prefixes[tonumber(ARGV[i])], ARGV[i + 1]
  local key, topic, audience, cost, is_acknowledged = '', '', '', 0, 0
  if ARGV[i + 3] ~= '' then
    local from
    key, from = sized_at(ARGV[i + 3], 1)
    topic, from = sized_at(ARGV[i + 3], from)
    audience, from = sized_at(ARGV[i + 3], from)
    cost, is_acknowledged = struct.unpack('>I8B', ARGV[i + 3], from)
  end
  local result = key ~= '' and tonumber(redis.call('HGET', keys_key, key))
  local is_retained = not result and topic ~= '' and retain(topic, audience, cost, event)
  local has_no_room = not result and topic ~= '' and not is_retained
  if has_no_room and is_acknowledged == 1 then
    result = 0
  elseif not result then
    head = head + 1
    result = has_no_room and -1 or head
    redis.call('XADD', prefix.stream, text(head), 'time', stamp, 'event', event)
    prefix.added, prefix.count = prefix.added + #event, prefix.count + 1
    if key ~= '' then
      has_keys = true
      redis.call('HSET', keys_key, key, text(head))
      redis.call('RPUSH', key_order_key, struct.pack('>I8', now) .. key)
    end
    for node in string.gmatch(ARGV[i + 2], '%d+') do
      local batch = batches[node] or {}
      batches[node], batch.newest = batch, head
      batch[#batch + 1] = struct.pack('>I8BI4', head, is_retained and 1 or 0, #event)
      batch[#batch + 1] = event
    end
  end
  results[#results + 1] = result
end
redis.call('HSET', state_key, 'head', text(head))
for node, batch in pairs(batches) do tell(node, 0, batch.newest, table.concat(batch)) end
for _, prefix in ipairs(prefixes) do
  if prefix.count > 0 then trim(prefix, 2 * prefix.count + 100) end
end
if has_keys then trim_keys(2 * #results) end
return {ids, head, results}
