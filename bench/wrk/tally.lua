-- Counts bad replies, and prints the summary that the harness reads.
local tally = {}
local threads = {}

-- Globals, because that is all that done() can read of a thread.
bad_replies = 0
first_bad_reply = ""

function tally.reject(status, body)
  bad_replies = bad_replies + 1
  if bad_replies == 1 then first_bad_reply = status .. " " .. body:sub(1, 500) end
end

-- A plain search and no parsing, so that the check is cheap and costs every server the same.
function tally.check(status, body)
  if status >= 200 and status < 300 and not body:find('"errors"', 1, true) then return true end
  tally.reject(status, body)
  return false
end

function setup(thread)
  table.insert(threads, thread)
end

function done(summary, latency)
  local bad, example, errors = 0, "", summary.errors
  for _, thread in ipairs(threads) do
    bad = bad + thread:get("bad_replies")
    example = example .. thread:get("first_bad_reply")
  end
  print(string.format(
    'summary {"replies":%d,"microseconds":%d,"p99Microseconds":%d,"badReplies":%d,"socketErrors":%d}',
    summary.requests, summary.duration, latency:percentile(99), bad,
    errors.connect + errors.read + errors.write + errors.timeout))
  print(example)
end

return tally
