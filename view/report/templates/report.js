const find = (id) => document.getElementById(id);
const slider = find("slider");
let timer = null;

function show(index) {
  slider.value = index;
  slider.setAttribute("aria-valuetext", `t = ${frames[index].t}`);
  find("frame").src = frames[index].picture;
  find("time").textContent = frames[index].t;
  find("error").textContent = frames[index].error;
}

function pause() {
  clearInterval(timer);
  timer = null;
  find("play").textContent = "Play";
}

function play() {
  const last = frames.length - 1;
  if (slider.valueAsNumber === last) show(0);
  find("play").textContent = "Pause";
  timer = setInterval(() => {
    show(slider.valueAsNumber + 1);
    if (slider.valueAsNumber === last) pause();
  }, Math.min(8000 / last, 400));
}

find("play").addEventListener("click", () => (timer === null ? play() : pause()));
slider.addEventListener("input", () => {
  pause();
  show(slider.valueAsNumber);
});
for (const milestone of document.querySelectorAll(".milestones button")) {
  milestone.addEventListener("click", () => {
    pause();
    show(Number(milestone.value));
  });
}
