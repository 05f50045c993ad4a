-- Charges one request to every key, or to none if any is at its limit.
-- ARGV holds each key's interval and capacity. Returns each key's debt as it was. All in nanoseconds.
--
-- A key holds "SECONDS.NANOSECONDS": when its debt is paid off, on Redis's clock. Lua's numbers
-- cannot hold nanoseconds since 1970, so only differences are computed.
local time = redis.call('TIME')
local seconds, nanos = tonumber(time[1]), tonumber(time[2]) * 1000
local debts, admitted = {}, true

for i, key in ipairs(KEYS) do
  local s, ns = string.match(redis.call('GET', key) or '', '^(%d+)%.(%d+)$')
  debts[i] = s and math.max(0, (tonumber(s) - seconds) * 1e9 + tonumber(ns) - nanos) or 0
  admitted = admitted and debts[i] + tonumber(ARGV[2 * i - 1]) <= tonumber(ARGV[2 * i])
end

if admitted then
  for i, key in ipairs(KEYS) do
    local debt = debts[i] + tonumber(ARGV[2 * i - 1])
    local paid = nanos + debt
    local value = string.format('%d.%09d', seconds + math.floor(paid / 1e9), paid % 1e9)
    redis.call('SET', key, value, 'PX', string.format('%d', math.ceil(debt / 1e6) + 1000))
  end
end
return debts
