// The replay's clock and controls. Both sides share the minute and what is chosen.

const [button, slider, speed, clock] = ["play", "time", "speed", "clock"].map((id) => document.getElementById(id));
const sides = [...document.querySelectorAll(".side")].map((element) => new Side(element));
const STEP_OF_KEY = { ArrowRight: 1, ArrowDown: 1, ArrowLeft: -1, ArrowUp: -1 };
const LONGEST_FRAME_SECONDS = 0.25; // so that the clock does not leap when a hidden tab returns

let minute = 0;
let chosen = null;
let nextFrame = null;

function draw() {
  slider.value = minute < city.minutes ? minute : slider.max;
  clock.textContent = clockText(minute) + (minute < city.warmUpMinutes ? " warm-up" : "");
  slider.setAttribute("aria-valuetext", clock.textContent);
  for (const side of sides) side.draw(minute, chosen);
}

function choose(mark) {
  chosen = mark;
  draw();
}

function showPlaying(isPlaying) {
  button.textContent = isPlaying ? "Pause" : "Play";
  for (const side of sides) side.details.setAttribute("aria-live", isPlaying ? "off" : "polite");
}

function pause() {
  cancelAnimationFrame(nextFrame);
  nextFrame = null;
  showPlaying(false);
}

function advance(lastTime) {
  nextFrame = requestAnimationFrame((time) => {
    const seconds = Math.min((time - (lastTime ?? time)) / 1000, LONGEST_FRAME_SECONDS);
    minute = Math.min(minute + seconds * speed.value, city.minutes);
    draw();
    if (minute < city.minutes) advance(time);
    else pause();
  });
}

function playOrPause() {
  if (nextFrame !== null) return pause();
  if (minute >= city.minutes) minute = 0;
  showPlaying(true);
  advance(null);
}

function onKey(event, side) {
  if (event.key === " ") playOrPause();
  else if (event.key === "Escape") choose(null);
  else if (side && event.key in STEP_OF_KEY) choose(side.markAfter(chosen, STEP_OF_KEY[event.key]));
  else return;
  event.preventDefault();
}

function fit() {
  for (const side of sides) side.fit();
  draw();
}

slider.max = Math.ceil(city.minutes);
button.addEventListener("click", playOrPause);
slider.addEventListener("keydown", onKey);
slider.addEventListener("input", () => {
  minute = Math.min(slider.valueAsNumber, city.minutes);
  draw();
});
for (const side of sides) {
  side.choice.addEventListener("change", draw);
  side.map.addEventListener("keydown", (event) => onKey(event, side));
  side.map.addEventListener("click", (event) => choose(side.markNear(event)));
  side.map.addEventListener("pointermove", (event) => {
    const mark = side.markNear(event);
    if (mark) choose(mark);
  });
}
showPlaying(false);
fit();
new ResizeObserver(fit).observe(sides[0].map);
