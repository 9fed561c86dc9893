package page

import (
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os/exec"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/examples/collector/internal/natstest"
	"github.com/gridpoll/gridpoll/meters"
)

type browser struct {
	t   *testing.T
	ctx context.Context
}

// startBrowser starts a chromium that can reach no host but 127.0.0.1.
func startBrowser(t *testing.T) browser {
	path, err := exec.LookPath("chromium")
	if err != nil {
		t.Skip("chromium is not installed")
	}
	ctx, stop := chromedp.NewExecAllocator(context.Background(), append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(path), chromedp.NoSandbox, chromedp.DisableGPU, chromedp.WSURLReadTimeout(2*time.Minute),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"),
		chromedp.Flag("no-proxy-server", true), chromedp.Flag("disable-component-update", true))...)
	t.Cleanup(stop)
	ctx, closeTab := chromedp.NewContext(ctx)
	t.Cleanup(closeTab)
	return browser{t, ctx}
}

func (b browser) do(steps ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	if err := chromedp.Do(b.ctx, steps...); err != nil {
		b.t.Fatal(err)
	}
}

// await returns once an expression is true in the page.
func (b browser) await(expression string) {
	b.t.Helper()
	natstest.Eventually(b.t, expression, func() bool {
		holds, err := chromedp.Run(b.ctx, chromedp.Evaluate[bool](expression))
		return err == nil && holds // it fails between two pages
	})
}

func (b browser) prefer(scheme string) {
	b.t.Helper()
	features := []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: scheme}}
	if _, err := chromedp.Call(b.ctx, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{Features: features}); err != nil {
		b.t.Fatal(err)
	}
}

func TestInChromium(t *testing.T) {
	b := startBrowser(t)
	long := strings.Repeat("W", 128)
	f := newFixture(t, "", "alpha", "beta", long, hostile)
	f.addHostile()
	f.poll("alpha", time.Now(), power(1000))
	for _, name := range []string{"beta", long} {
		f.poll(name, time.Now().Add(-time.Hour), power(1000), imported(1000))
		f.poll(name, time.Now(), power(2000), imported(2500), reading(meters.CurrentL1, 5, meters.Ampere))
	}
	f.sync()
	var down atomic.Bool
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if down.Load() {
			panic(http.ErrAbortHandler)
		}
		http.StripPrefix("/proxied", f.mux).ServeHTTP(w, r)
	}))
	defer server.Close()
	open := func(link string) { b.do(chromedp.Navigate(server.URL + "/proxied/" + link)) }
	const names = `[...document.querySelectorAll(".meters th a")].map(a => a.textContent)`

	t.Log("the script and the style load, and the policy allows nothing else")
	b.do(chromedp.EmulateViewport(1280, 800))
	open("")
	b.await(`!document.getElementById("pause").hidden`)
	b.await(`{ const s = document.createElement("script"); s.text = "window.ran = true"; document.head.append(s); !window.ran }`)
	b.prefer("dark")
	b.await(`getComputedStyle(document.body).backgroundColor == "rgb(14, 19, 25)"`)
	b.prefer("light")
	b.await(`getComputedStyle(document.body).backgroundColor == "rgb(243, 245, 248)"`)

	t.Log("it refreshes in place, and the focus follows its meter")
	b.await(`document.querySelector('a[href$="=beta"]').focus(), window.same = true`)
	f.fail("beta", gridpoll.ErrTimeout)
	b.await(fmt.Sprintf(`%s.join() == %q`, names, "beta,"+hostile+",alpha,"+long))
	b.await(`window.same && document.activeElement.textContent == "beta" && document.title.startsWith("2 in trouble")`)

	t.Log("it says when it is stale, and recovers")
	down.Store(true)
	b.await(`document.body.innerText.includes("The collector does not answer. This page is stale")`)
	down.Store(false)
	b.await(`!document.body.innerText.includes("This page is stale")`)
	for _, want := range []string{"Paused", "Live"} {
		b.do(chromedp.Click("#pause"))
		b.await(fmt.Sprintf(`document.getElementById("pause").textContent == %q`, want))
	}

	t.Log("the keyboard filters, and opens a meter")
	b.do(chromedp.KeyEvent("/" + kb.Backspace + "onerror")) // chromedp types a key even if the page has taken it
	b.await(names + `.length == 1 && location.search == "?q=onerror" && document.activeElement.value == "onerror"`)
	b.do(chromedp.KeyEvent(kb.Tab), chromedp.KeyEvent(kb.Enter))
	b.await(fmt.Sprintf(`document.querySelector("h1").textContent == %q`, hostile))
	b.await(`document.querySelectorAll("main img, main script").length == 0 && document.getElementById("events").innerText.includes("onerror")`)

	t.Log("a chart that appears in a refresh is drawn")
	open(meterLink("alpha"))
	for i := range 6 {
		f.poll("alpha", time.Now().Add(time.Duration(i-5)*time.Minute), imported(1000+float64(i)))
	}
	b.await(`[...document.querySelectorAll("#energy rect")].some(bar => bar.getBoundingClientRect().height > 10)`)

	t.Log("each view fits a phone, with nothing from elsewhere")
	b.do(chromedp.EmulateViewport(360, 740))
	for _, link := range []string{"", "lines", meterLink(long), meterLink(hostile)} {
		open(link)
		b.await(`document.documentElement.scrollWidth <= 360`)
		b.await(`[...document.querySelectorAll("section")].every(s => s.scrollWidth <= s.clientWidth)`)
		b.await(`performance.getEntriesByType("resource").every(r => r.name.startsWith(location.origin + "/proxied/"))`)
	}
}
