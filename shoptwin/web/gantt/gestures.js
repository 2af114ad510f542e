// Dragging, pinching, the wheel and the keyboard, as calls of pan, zoom, hover and tap.

const TAP_PX = 6;

export function listen(canvas, { pan, zoom, hover, tap }) {
  const pointers = new Map();
  let travelled = 0;
  canvas.onpointerdown = (event) => {
    canvas.setPointerCapture(event.pointerId);
    travelled = pointers.size ? Infinity : 0;
    pointers.set(event.pointerId, event.offsetX);
  };
  canvas.onpointermove = (event) => {
    const before = pointers.get(event.pointerId);
    if (before === undefined) return hover(event);
    pointers.set(event.pointerId, event.offsetX);
    travelled += Math.abs(event.offsetX - before);
    const other = [...pointers].find(([id]) => id !== event.pointerId)?.[1];
    if (other !== undefined) {
      const apart = (x) => Math.max(Math.abs(x - other), 20);
      zoom(apart(before) / apart(event.offsetX), other);
    } else if (travelled > TAP_PX) pan(before - event.offsetX);
  };
  canvas.onpointerup = canvas.onpointercancel = (event) => pointers.delete(event.pointerId);
  canvas.onclick = (event) => travelled <= TAP_PX && tap(event);
  canvas.onpointerleave = () => hover(null);
  // The plain wheel is left to scroll the page, which a chart of many machines fills.
  canvas.onwheel = (event) => {
    if (event.ctrlKey || event.metaKey) zoom(Math.exp(event.deltaY / 300), event.offsetX);
    else if (Math.abs(event.deltaX) > Math.abs(event.deltaY)) pan(event.deltaX);
    else return;
    event.preventDefault();
  };
  canvas.onkeydown = ({ key }) => {
    if (key === "ArrowLeft" || key === "ArrowRight") pan(key === "ArrowLeft" ? -80 : 80);
    if (key === "+" || key === "-") zoom(key === "+" ? 0.7 : 1 / 0.7);
  };
}
