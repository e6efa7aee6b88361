// A figure's link shares its image's data, so that the file holds each figure once.
for (const figure of document.querySelectorAll(".figures figure")) {
  figure.querySelector("a").href = figure.querySelector("img").src;
}
