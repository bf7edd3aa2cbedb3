"""A viewer of the demo sends Chromium's fake camera and microphone through both calls."""

from webrtc_pages import EARS, RECEIVER, is_live, open_page

# Whether both calls show a picture that is green all over, as the fake camera's is.
GREEN = """[...document.querySelectorAll('.picture img')].every((picture) => {
  const context = new OffscreenCanvas(1, 1).getContext('2d');
  if (!picture.naturalWidth) return false;
  context.drawImage(picture, 0, 24, 96, 16, 0, 0, 1, 1);
  const [red, green, blue] = context.getImageData(0, 0, 1, 1).data;
  return green > 100 && green > 2 * red && green > 2 * blue;
})"""
MEASURED = "document.querySelector('.now-label').textContent === 'PSNR now'"

with open_page(RECEIVER) as page:
    is_live(page)
    page.wait_for(MEASURED)
    assert not page.evaluate(GREEN)
    page.click("#use-camera")
    page.wait_for(f"{GREEN} && !({MEASURED})")
    page.click("#hear [value=fixed]")
    page.wait_for("document.querySelector('audio').srcObject")
    page.evaluate(EARS)
    page.wait_for("window.beeped")
    page.click("#use-camera")
    page.wait_for(f"{MEASURED} && !{GREEN}")
