// Says so where a table goes on to the right, since a number that is cut off reads as another.
for (const frame of document.querySelectorAll(".scroll")) {
  const mark = () => {
    frame.previousElementSibling.hidden = frame.scrollWidth <= frame.clientWidth + 1;
    frame.classList.toggle("cut", frame.scrollLeft + frame.clientWidth < frame.scrollWidth - 1);
  };
  frame.addEventListener("scroll", mark);
  new ResizeObserver(mark).observe(frame);
}
