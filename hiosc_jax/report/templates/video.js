// Plays a video from the user's disk in step with the signal. The video never leaves the browser.

// For each recording that has one, {url, key, offset}. The offset is the signal's time at which the
// video begins, or null until it has been set.
const videos = new Map();
const player = $("player");
// The moment of the signal that the line across the plots marks, as {recording, time}.
let mark = null;
let videoShown = null;

const currentVideo = () => videos.get(view.recording);
const isInStep = () => typeof currentVideo()?.offset === "number";

function drawMark() {
  const share = mark?.recording === view.recording ? (mark.time - view.from) / (view.to - view.from) : -1;
  for (const {over} of plots) {
    const line = over.querySelector(".mark") ?? over.appendChild(Object.assign(document.createElement("div"), {className: "mark"}));
    Object.assign(line, {hidden: !currentVideo() || share < 0 || share > 1}).style.left = `${100 * share}%`;
  }
}

function showVideo() {
  const video = currentVideo();
  if (video !== videoShown) video ? player.src = video.url : player.pause();
  videoShown = video;
  $("video").hidden = !video;
  $("syncing").hidden = isInStep();
  $("synced").hidden = !isInStep();
  if (isInStep()) $("offset").textContent = `The video begins at ${Math.round(video.offset * 100) / 100} s of the signal.`;
  const wanted = isInStep() && mark?.recording === view.recording ? mark.time - video.offset : 0;
  const isOutside = wanted < -SLACK_S || wanted > player.duration + SLACK_S;
  $("outside").hidden = !isOutside;
  player.style.opacity = isOutside ? 0.1 : 1;
  drawMark();
}

function markMoment(time) {
  mark = {recording: view.recording, time};
  showVideo();
  $("moment").value = Math.round(time * 100) / 100;
  if (isInStep()) player.currentTime = Math.max(time - currentVideo().offset, 0);
}

function followVideo() {
  // The first or last frame, where the player stops for a moment outside it, says nothing.
  const isAtAnEnd = player.paused && (player.currentTime === 0 || player.currentTime >= player.duration);
  if (!isInStep() || player.seeking || (isAtAnEnd && !$("outside").hidden)) return;
  mark = {recording: view.recording, time: player.currentTime + currentVideo().offset};
  const hasLeft = mark.time < view.from || mark.time > view.to;
  if (hasLeft && !player.paused && mark.time >= 0 && mark.time < current().end_s) {
    show(view.recording, mark.time, mark.time + view.to - view.from);
  }
  showVideo();
}

function setOffset(offset) {
  currentVideo().offset = offset;
  try {
    localStorage.setItem(currentVideo().key, JSON.stringify(offset));
  } catch {}  // It then lasts as long as the page does.
  showVideo();
}

function storedOffset(key) {
  try {
    return JSON.parse(localStorage.getItem(key));
  } catch {
    return null;
  }
}

function openVideo(file) {
  const keys = data.recordings.map(({name, end_s}) => `hiosc-video-${JSON.stringify([name, end_s, file.name, file.size])}`);
  // After a reload, a video goes back to the recording that it was put in step with.
  const home = keys.findIndex((key, n) => storedOffset(key) !== null && videos.get(n)?.key !== key);
  if (home >= 0 && storedOffset(keys[view.recording]) === null) {
    show(home, 0, data.recordings[home].end_s);
    $("message").textContent = `${file.name} belongs to ${current().name}, which is now shown.`;
  }
  const [key, offset] = [keys[view.recording], storedOffset(keys[view.recording])];
  if (currentVideo()) URL.revokeObjectURL(currentVideo().url);
  videos.set(view.recording, {url: URL.createObjectURL(file), key, offset});
  markMoment(mark?.recording === view.recording ? mark.time : view.from);
}

function togglePlaying() {
  if (currentVideo()) player.paused ? player.play().catch(() => {}) : player.pause();
}

function startVideo() {
  $("video-file").onchange = ({target}) => {
    if (target.files[0]) openVideo(target.files[0]);
    target.value = "";
  };
  $("open-video").onclick = () => $("video-file").click();
  $("moment").oninput = () => {
    mark = {recording: view.recording, time: $("moment").valueAsNumber};
    drawMark();
  };
  $("sync").onclick = () => {
    if (!Number.isFinite($("moment").valueAsNumber)) return;
    setOffset($("moment").valueAsNumber - player.currentTime);
    $("name").focus({preventScroll: true});
  };
  $("unsync").onclick = () => setOffset(null);
  player.onerror = () => $("message").textContent = "This browser cannot play that video. Convert it to MP4 (H.264) or WebM.";
  player.onseeked = followVideo;
  player.ondurationchange = showVideo;
  player.onplay = function everyFrame() {
    followVideo();
    if (!player.paused) requestAnimationFrame(everyFrame);
  };
  for (const plot of plots) {
    plot.over.addEventListener("click", ({clientX}) => markMoment(plot.posToVal(clientX - plot.over.getBoundingClientRect().left, "x")));
  }
}
