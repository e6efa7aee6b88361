// One policy's episode at any minute. The rows are those that replay.py writes.

const city = JSON.parse(document.getElementById("replay-data").textContent);
const OUTCOMES = ["waiting", "served", "lost"];
const NOBODY = -1;
const MINUTES_PER_DAY = 1440;
const LOST_SHOWN_MINUTES = 15;

function clockText(minute) {
  const since = Math.floor((city.coverage.startMinuteOfWeek % MINUTES_PER_DAY) + minute);
  const twoDigits = (number) => String(Math.floor(number)).padStart(2, "0");
  const time = `${twoDigits((since / 60) % 24)}:${twoDigits(since % 60)}`;
  const day = Math.floor(since / MINUTES_PER_DAY) + 1;
  return city.minutes > MINUTES_PER_DAY ? `${time}, day ${day}` : time;
}

function cornersOf(steps) {
  const corners = [steps.slice(0, 2)];
  for (let at = 2; at < steps.length; at += 2) {
    const [x, y] = corners.at(-1);
    corners.push([x + steps[at], y + steps[at + 1]]);
  }
  return corners;
}

// What is left of a path, so long after setting out. `minutes` are those to its later corners.
function pathAhead(steps, minutes, elapsed) {
  const corners = cornersOf(steps);
  const last = minutes.findIndex((each) => each > elapsed);
  if (last < 0) return corners.slice(-1);
  const [[x, y], [toX, toY], left] = [corners[last], corners[last + 1], minutes[last - 1] ?? 0];
  const share = (elapsed - left) / (minutes[last] - left);
  return [[x + share * (toX - x), y + share * (toY - y)], ...corners.slice(last + 1)];
}

function vehicleAt(policy, index, minute) {
  const spells = policy.spells[index];
  const row = spells.findLastIndex((spell) => spell[0] <= minute);
  const [since, stage, station, call, steps, minutes] = spells[row];
  const { name, colour } = city.stages[stage];
  const [, , , nextCall, nextSteps] = spells[row + 1] ?? [];
  const isSettingOff = name === "PRE_DISPATCH" && nextCall === call;
  const ahead = isSettingOff ? cornersOf(nextSteps) : pathAhead(steps, minutes, minute - since);
  const at = isSettingOff ? steps : ahead[0];
  return { ...city.vehicles[index], index, since, stage: name, colour, station, call, at, ahead };
}

// `coming` is the vehicle that is on its way to it now, if any.
function callAt(policy, index, minute, coming) {
  const [rang, since, x, y, triage, zone] = city.calls[index];
  const [code, firstSent, closed, response, vehicle, late] = policy.answers[index];
  const outcome = OUTCOMES[code];
  const isClosed = closed <= minute;
  let status = outcome === "lost" ? "lost" : "reached";
  if (!isClosed || outcome === "waiting") status = "waiting";
  if (coming !== undefined) status = "sent";
  if (minute < since) status = minute < rang ? "future" : "ringing";
  const isShown =
    status === "waiting" || status === "sent" || (status === "lost" && minute < closed + LOST_SHOWN_MINUTES);
  const isMeasured = rang >= city.warmUpMinutes && rang <= minute;
  // A call that is kept waiting past its standard is late already.
  const waited = minute - (city.countsFromRing ? rang : since);
  const isLate = Boolean(late) && (isClosed || waited > city.lateMinutes[triage - 1]);
  const isDiverted = firstSent < closed && firstSent <= minute && (!isClosed || outcome === "waiting");
  const flags = { isLate, isShown, isMeasured, isDiverted };
  return { index, rang, waited, at: [x, y], triage, zone, status, response, vehicle: coming ?? vehicle, ...flags };
}

// The paper's equation 3, as zone_index in the engine has it.
function preparednessAt(vehicles, minute) {
  const rules = city.coverage;
  const hours = Math.floor((rules.startMinuteOfWeek + minute) / 60);
  const rates = rules.callsPerMinute[hours % 24];
  const mcts = rates.map(() => 0);
  const all = rates.map(() => 0);
  for (const vehicle of vehicles) {
    if (vehicle.station === NOBODY) continue;
    for (const [zone, usualMinutes] of rules.reach[vehicle.station]) {
      const minutes = usualMinutes * rules.traffic[hours % 24];
      if (minutes <= rules.r2Minutes) all[zone] += 1;
      if (minutes <= rules.r1Minutes && vehicle.type === "MCT") mcts[zone] += 1;
    }
  }
  const weekdayFactor = rules.weekdayFactor[Math.floor(hours / 24) % 7];
  const part = (load, count) => (load > 0 ? load / count : 0);
  return rates.map((usual, zone) => {
    const rate = usual * weekdayFactor;
    const urgent = part(rate * rules.urgentLoadMinutes[zone], mcts[zone]);
    return Math.max(0, 1 - urgent - part(rate * rules.routineLoadMinutes[zone], all[zone]));
  });
}

function sceneAt(policy, minute) {
  const vehicles = city.vehicles.map((_, index) => vehicleAt(policy, index, minute));
  const sent = vehicles.filter(({ stage }) => stage === "PRE_DISPATCH" || stage === "TO_SCENE");
  const coming = new Map(sent.map(({ call, index }) => [call, index]));
  const calls = city.calls.map((_, index) => callAt(policy, index, minute, coming.get(index)));
  return { minute, vehicles, calls, preparedness: preparednessAt(vehicles, minute) };
}

function countsText({ vehicles, calls }) {
  const onDuty = vehicles.filter((vehicle) => vehicle.colour);
  const busy = onDuty.filter((vehicle) => vehicle.call !== NOBODY).length;
  const waiting = calls.filter((call) => call.status === "waiting").length;
  const measured = calls.filter((call) => call.isMeasured);
  const late = measured.filter((call) => call.isLate).length;
  return `${onDuty.length - busy} free · ${busy} busy · ${waiting}\u00a0waiting\n${late} of ${measured.length} calls late`;
}

function vehicleText(vehicle, { minute, calls }) {
  const station = city.map.stations[vehicle.station]?.name;
  const call = `call ${vehicle.call} (triage ${calls[vehicle.call]?.triage})`;
  const doing = {
    AT_STATION: `Free at ${station}`,
    TO_STATION: `Free, driving to ${station}`,
    UNPLACED: "Free, without a station",
    OFF_DUTY: "Off duty",
    PRE_DISPATCH: `Setting off for ${call}`,
    TO_SCENE: `Driving to ${call}`,
    ON_SCENE: `On scene at ${call}`,
    TO_HOSPITAL: `Driving to a hospital with ${call}`,
    HANDOVER: `Handing over ${call}`,
  }[vehicle.stage];
  return `${vehicle.id} (${vehicle.type})\n${doing}, for ${Math.round(minute - vehicle.since)} min.`;
}

function callText(call) {
  const vehicle = city.vehicles[call.vehicle]?.id;
  const response = `Response ${call.response.toFixed(1)} min, ${call.isLate ? "late" : "in time"}.`;
  const news = {
    future: "It has not come yet.",
    ringing: "It is being taken, and has not reached the dispatcher.",
    waiting: `Waiting for ${Math.round(call.waited)} min.${call.isDiverted ? " Its vehicle was diverted." : ""}`,
    lost: "Lost: no vehicle was free.",
    sent: call.isDiverted ? `${vehicle} is on its way, but will be diverted.` : `${vehicle} is on its way. ${response}`,
    reached: `Reached by ${vehicle}. ${response}`,
  }[call.status];
  const zone = city.map.zones[call.zone].name;
  return `Call ${call.index}, triage ${call.triage}, at ${clockText(call.rang)} in ${zone}\n${news}`;
}
