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

function vehicleAt(policy, index, minute) {
  const [since, stage, station, call, x, y, toX = x, toY = y, driveMinutes = 0] =
    policy.spells[index].findLast((spell) => spell[0] <= minute);
  const share = driveMinutes > 0 ? Math.min((minute - since) / driveMinutes, 1) : 0;
  const { name, colour } = city.stages[stage];
  const at = [x + share * (toX - x), y + share * (toY - y)];
  return { ...city.vehicles[index], index, since, stage: name, colour, station, call, at, to: [toX, toY] };
}

function callAt(policy, index, minute) {
  const [since, x, y, triage, zone] = city.calls[index];
  const [code, closed, reached, response, vehicle, late] = policy.answers[index];
  const outcome = OUTCOMES[code];
  let status = minute < reached ? "sent" : "reached";
  if (outcome === "lost") status = "lost";
  if (minute < closed || outcome === "waiting") status = "waiting";
  if (minute < since) status = "future";
  const isShown =
    status === "waiting" || status === "sent" || (status === "lost" && minute < closed + LOST_SHOWN_MINUTES);
  const isMeasured = since >= city.warmUpMinutes && since <= minute;
  // A call that is kept waiting past its standard is late already.
  const standard = triage === 1 ? city.coverage.r1Minutes : city.coverage.r2Minutes;
  const isLate = Boolean(late) && (closed <= minute || minute - since > standard);
  return { index, since, at: [x, y], triage, zone, status, response, vehicle, isLate, isShown, isMeasured };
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
  const calls = city.calls.map((_, index) => callAt(policy, index, minute));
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

function callText(call, { minute }) {
  const vehicle = city.vehicles[call.vehicle]?.id;
  const response = `Response ${call.response.toFixed(1)} min, ${call.isLate ? "late" : "in time"}.`;
  const news = {
    future: "It has not come yet.",
    waiting: `Waiting for ${Math.round(minute - call.since)} min.`,
    lost: "Lost: no vehicle was free.",
    sent: `${vehicle} is on its way. ${response}`,
    reached: `Reached by ${vehicle}. ${response}`,
  }[call.status];
  const zone = city.map.zones[call.zone].name;
  return `Call ${call.index}, triage ${call.triage}, at ${clockText(call.since)} in ${zone}\n${news}`;
}
