package main

import (
	"bytes"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/gridpoll/gridpoll/examples/collector/internal/natstest"
	"github.com/gridpoll/gridpoll/meters/metertest"
)

const beCollector = "GRIDPOLL_TEST_BE_COLLECTOR"

func TestMain(m *testing.M) {
	if os.Getenv(beCollector) != "" {
		main()
	}
	_ = os.Unsetenv(natsURLVariable) // the tests use no server but their own
	_ = os.Unsetenv(httpPasswordVariable)
	os.Exit(m.Run())
}

// output is what a process has written so far.
type output struct {
	mu   sync.Mutex
	text bytes.Buffer
}

func (o *output) Write(data []byte) (int, error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.text.Write(data)
}

func (o *output) String() string {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.text.String()
}

// process is a collector in a process of its own.
type process struct {
	*exec.Cmd
	t              *testing.T
	url            string
	stdout, stderr output
}

func startCollector(t *testing.T, args ...string) *process {
	t.Helper()
	if runtime.GOOS == "windows" {
		t.Skip("the test needs signals")
	}
	p := &process{t: t, Cmd: exec.CommandContext(t.Context(), os.Args[0], append(args, "-listen", ":0")...)}
	p.Env, p.Stdout, p.Stderr = append(os.Environ(), beCollector+"=1"), &p.stdout, &p.stderr
	if err := p.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		_ = p.Wait()
		if log := p.stderr.String(); t.Failed() || strings.Contains(log, "DATA RACE") {
			t.Errorf("the collector's log:\n%s", log)
		}
	})
	address := regexp.MustCompile(`http://127\.0\.0\.1:\d+/metrics`)
	natstest.Eventually(t, "the collector to listen on loopback", func() bool {
		p.url = address.FindString(p.stderr.String())
		return p.url != ""
	})
	return p
}

func (p *process) scrape() string {
	p.t.Helper()
	var code int
	var body string
	natstest.Eventually(p.t, "a turn beside other scrapers", func() bool {
		code, body = get(p.t, p.url)
		return code != http.StatusServiceUnavailable
	})
	if code != http.StatusOK {
		p.t.Fatalf("%d: %s", code, body)
	}
	return body
}

// get returns the status code and the body of another route than the metrics.
func (p *process) get(route string) (int, string) {
	p.t.Helper()
	return get(p.t, strings.TrimSuffix(p.url, "/metrics")+route)
}

func get(t *testing.T, url string) (int, string) {
	t.Helper()
	response, err := http.Get(url)
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if err != nil {
		t.Fatal(err)
	}
	return response.StatusCode, string(body)
}

func (p *process) awaitHealth(code int, text string) {
	p.t.Helper()
	natstest.Eventually(p.t, fmt.Sprint("health to be ", code, " ", text), func() bool {
		got, body := p.get("/healthz")
		return got == code && strings.Contains(body, text)
	})
}

func (p *process) awaitLog(text string) {
	p.t.Helper()
	natstest.Eventually(p.t, "the log to say "+text, func() bool { return strings.Contains(p.stderr.String(), text) })
}

// awaitPolls returns once so many more polls have been carried out.
func (p *process) awaitPolls(n float64) {
	p.t.Helper()
	n += p.sum("gridpoll_meter_polls_total")
	natstest.Eventually(p.t, "further polls", func() bool { return p.sum("gridpoll_meter_polls_total") >= n })
}

func (p *process) hangUp() {
	p.t.Helper()
	must(p.t, p.Process.Signal(syscall.SIGHUP))
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// sum adds up the series that begin with prefix.
func (p *process) sum(prefix string) (total float64) {
	for line := range strings.Lines(p.scrape()) {
		if fields := strings.Fields(line); strings.HasPrefix(line, prefix) {
			value, _ := strconv.ParseFloat(fields[len(fields)-1], 64)
			total += value
		}
	}
	return total
}

func (p *process) await(prefix string, want float64) {
	p.t.Helper()
	natstest.Eventually(p.t, fmt.Sprint(prefix, " to be ", want), func() bool { return p.sum(prefix) == want })
}

func (p *process) terminate() {
	p.t.Helper()
	if err := p.Process.Signal(syscall.SIGTERM); err != nil {
		p.t.Fatal(err)
	}
	if err := p.Wait(); err != nil {
		p.t.Errorf("after SIGTERM: %v", err)
	}
}

func startMeter(t *testing.T, config metertest.Config) *metertest.Meter {
	t.Helper()
	meter, err := metertest.Start(config)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(meter.Close)
	return meter
}

// writeFleet returns the path of a file with a meter for each set of keys.
func writeFleet(t *testing.T, meters ...string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "fleet.yaml")
	text := "version: 1\ndefaults: {address: 1, interval: 200ms, event_interval: 50ms, quantities: frequency}\nmeters:\n"
	for _, keys := range meters {
		text += "  - {" + keys + "}\n"
	}
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func keysOf(name string, meter *metertest.Meter) string {
	d := meter.Device()
	return fmt.Sprintf("name: %s, model: %s, protocol: %s, endpoint: %q", name, d.Model, d.Protocol, d.Endpoint)
}
