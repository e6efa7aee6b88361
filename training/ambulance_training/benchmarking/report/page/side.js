// One side of the replay: a policy's map, its counts, and the details of what is chosen.

const GOLDEN_ANGLE = Math.PI * (3 - Math.sqrt(5));
const POINTER_REACH_PIXELS = 18;

function add(parent, tag, attributes = {}, title = null) {
  const element = parent.appendChild(document.createElementNS(parent.namespaceURI, tag));
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  if (title !== null) add(element, "title").textContent = title;
  return element;
}

function shade(preparedness) {
  const along = preparedness * (city.shades.length - 1);
  const low = Math.min(Math.floor(along), city.shades.length - 2);
  const channel = (stop, at) => parseInt(city.shades[stop].slice(at, at + 2), 16);
  const mixed = (at) => channel(low, at) + (along - low) * (channel(low + 1, at) - channel(low, at));
  return `rgb(${[1, 3, 5].map((at) => Math.round(mixed(at)))})`;
}

class Side {
  constructor(element) {
    this.choice = element.querySelector("select");
    this.counts = element.querySelector(".counts");
    this.details = element.querySelector(".details");
    this.map = element.querySelector(".map");
    this.map.setAttribute("viewBox", city.map.box.join(" "));
    this.zones = city.map.zones.map(({ name, polygons }) => {
      const d = polygons.map((corners) => `M${corners.join(" ")}z`).join("");
      return add(this.map, "path", { class: "zone", d }, name);
    });
    for (const { steps, opacity, pixels } of city.map.roads) {
      const d = steps.map(([x, y, ...rest]) => `M${x} ${y}l${rest.join(" ")}`).join("");
      add(this.map, "path", { class: "road", d, "stroke-opacity": opacity, "stroke-width": pixels });
    }
    this.places = add(this.map, "g");
    this.moving = add(this.map, "g", { class: "moving" });
    this.marks = [];
  }

  // Symbols keep their size in pixels, and shrink a little on a small map.
  fit() {
    const pixelsPerMetre = this.map.getScreenCTM().a || 1;
    const pixels = Math.sqrt(city.map.box[2] * city.map.box[3]) * pixelsPerMetre;
    const crowding = city.vehicles.length > 60 ? 0.75 : 1;
    this.unit = (Math.min(Math.max(pixels / 380, 0.65), 1) * crowding) / pixelsPerMetre;
    this.places.replaceChildren();
    for (const symbol of ["station", "hospital"]) {
      const places = city.map[`${symbol}s`];
      for (const { name, at } of places) {
        const mark = this.stamp(this.places, symbol, at, {}, places.length > 50 ? 0.6 : 1.1);
        add(mark, "title").textContent = `${symbol} ${name}`;
      }
    }
  }

  stamp(layer, symbol, at, attributes = {}, size = 1) {
    const transform = `translate(${at}) scale(${this.unit * size})`;
    return add(layer, "use", { href: `#${symbol}`, transform, ...attributes });
  }

  draw(minute, chosen) {
    const scene = sceneAt(city.policies[this.choice.selectedIndex], minute);
    scene.preparedness.forEach((index, zone) => this.zones[zone].setAttribute("fill", shade(index)));
    this.moving.replaceChildren();
    this.marks = [];
    const onDuty = scene.vehicles.filter((vehicle) => vehicle.colour);
    for (const { ahead, colour } of onDuty) {
      add(this.moving, "path", { class: "drive", d: `M${ahead.join(" ")}`, stroke: colour });
    }
    this.drawVehicles(onDuty);
    for (const { index, at, status, triage } of scene.calls.filter((call) => call.isShown)) {
      const symbol = status === "waiting" ? `waiting-${triage}` : status;
      this.stamp(this.moving, symbol, at, { class: "call" });
      this.marks.push({ kind: "call", index, at });
    }
    this.counts.textContent = countsText(scene);
    this.drawChosen(scene, chosen);
  }

  // Vehicles in one place stand in a spiral around it, so that none hides another.
  drawVehicles(vehicles) {
    const there = new Map();
    for (const { index, type, colour, at: [x, y] } of vehicles) {
      const before = there.get(`${x},${y}`) ?? 0;
      there.set(`${x},${y}`, before + 1);
      const [out, angle] = [11 * this.unit * Math.sqrt(before), GOLDEN_ANGLE * before];
      const at = [x + out * Math.cos(angle), y + out * Math.sin(angle)];
      this.stamp(this.moving, type, at, { class: "vehicle", fill: colour });
      this.marks.push({ kind: "vehicle", index, at });
    }
  }

  drawChosen(scene, chosen) {
    let text = "";
    if (chosen?.kind === "vehicle") text = vehicleText(scene.vehicles[chosen.index], scene);
    if (chosen?.kind === "call") text = callText(scene.calls[chosen.index]);
    if (this.details.textContent !== text) this.details.textContent = text;
    const at = chosen?.kind === "call" ? scene.calls[chosen.index].at : this.marks[this.find(chosen)]?.at;
    if (at) this.stamp(this.moving, "ring", at);
  }

  find(chosen) {
    return this.marks.findIndex(({ kind, index }) => kind === chosen?.kind && index === chosen.index);
  }

  markAfter(chosen, step) {
    const place = this.find(chosen);
    return this.marks.at(place < 0 ? Math.min(step, 0) : (place + step) % this.marks.length);
  }

  markNear({ clientX, clientY }) {
    const toScreen = this.map.getScreenCTM();
    let [nearest, least] = [null, POINTER_REACH_PIXELS];
    for (const mark of this.marks) {
      const { x, y } = new DOMPoint(...mark.at).matrixTransform(toScreen);
      const pixels = Math.hypot(x - clientX, y - clientY);
      if (pixels < least) [nearest, least] = [mark, pixels];
    }
    return nearest;
  }
}
