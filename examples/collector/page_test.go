package main

import (
	"context"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"io"
	"log/slog"
	"math"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/gridpoll/gridpoll/examples/collector/internal/natstest"
	"github.com/gridpoll/gridpoll/examples/collector/internal/servertest"
)

func TestFirstRunHasSomethingToShow(t *testing.T) {
	t.Parallel()
	p := startCollector(t)
	natstest.Eventually(t, "five meters with good values", func() bool {
		_, page := p.get("/")
		return strings.Count(page, `<tr class="online">`) == 5 && strings.Contains(page, "These meters are simulated")
	})
	power := p.sum("gridpoll_active_power_watts")
	natstest.Eventually(t, "the load to vary", func() bool { return p.sum("gridpoll_active_power_watts") != power })
	var page string
	for _, c := range circuits {
		natstest.Eventually(t, "the charts of "+c.model, func() bool {
			_, page = p.get("/meter?name=simulated-" + c.model)
			return strings.Contains(page, `class="trace"`) && strings.Contains(page, "Wh in all")
		})
	}
	links := regexp.MustCompile(`href="\.(/energy\.csv[^"]*)"`).FindAllStringSubmatch(page, -1)
	for _, link := range links {
		if code, csv := p.get(strings.ReplaceAll(link[1], "&amp;", "&")); code != http.StatusOK || !strings.Contains(csv, "energy.active.import") {
			t.Errorf("%s: status %d with %s", link[1], code, csv)
		}
	}
	if len(links) != 3 {
		t.Errorf("the links to the CSV are %q", links)
	}
	for route, want := range map[string]int{"/": 403, "/energy.csv": 403, "/metrics": 200} {
		r, err := http.NewRequestWithContext(t.Context(), http.MethodGet, strings.TrimSuffix(p.url, "/metrics")+route, nil)
		must(t, err)
		if r.Host = "other.example"; statusOf(t, http.DefaultClient, r) != want {
			t.Errorf("%s under a foreign name: want status %d", route, want)
		}
	}
	p.terminate()
}

func TestSimulatedEnergyIsTheIntegralOfPower(t *testing.T) {
	start := time.Date(2026, 3, 1, 0, 0, 0, 0, time.UTC)
	for _, c := range circuits {
		_, sum := c.at(start)
		for second := range 1000 {
			level, _ := c.at(start.Add(time.Duration(second)*time.Second + time.Second/2))
			sum += level / 3600
		}
		if _, hours := c.at(start.Add(1000 * time.Second)); math.Abs(hours-sum) > 1e-6 {
			t.Errorf("%s: %v hours, want %v", c.model, hours, sum)
		}
	}
}

func statusOf(t *testing.T, client *http.Client, r *http.Request) int {
	t.Helper()
	response, err := client.Do(r)
	must(t, err)
	defer response.Body.Close()
	_, _ = io.Copy(io.Discard, response.Body)
	return response.StatusCode
}

// writeServerCertificate writes a new one with its key, and returns a client that
// trusts no other.
func writeServerCertificate(t *testing.T, path string) *http.Client {
	public, private, err := ed25519.GenerateKey(nil)
	must(t, err)
	template := &x509.Certificate{NotAfter: time.Now().Add(time.Hour), IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}}
	cert, err := x509.CreateCertificate(rand.Reader, template, template, public, private)
	must(t, err)
	key, err := x509.MarshalPKCS8PrivateKey(private)
	must(t, err)
	text := append(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: cert}), pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key})...)
	must(t, os.WriteFile(path, text, 0o600))
	roots := x509.NewCertPool()
	roots.AppendCertsFromPEM(text)
	return &http.Client{Transport: &http.Transport{TLSClientConfig: &tls.Config{RootCAs: roots}, DisableKeepAlives: true}}
}

func TestTLSAndPassword(t *testing.T) {
	t.Setenv(httpPasswordVariable, "sesame")
	cert := filepath.Join(t.TempDir(), "server.pem")
	client := writeServerCertificate(t, cert)
	ctx, stop := context.WithCancel(t.Context())
	var log output
	done := make(chan int)
	go func() { done <- run(ctx, []string{"-listen", ":0", "-http-cert", cert, "-http-key", cert}, &log, &log) }()
	defer func() { stop(); <-done }()
	var url string
	natstest.Eventually(t, "the log to name the page", func() bool {
		url = regexp.MustCompile(`https://127\.0\.0\.1:\d+`).FindString(log.String())
		return url != ""
	})
	expect := func(route, password string, want int) {
		t.Helper()
		r, err := http.NewRequestWithContext(ctx, http.MethodGet, url+route, nil)
		must(t, err)
		r.SetBasicAuth("operator", password)
		if got := statusOf(t, client, r); got != want {
			t.Errorf("%s with %q: status %d, want %d", route, password, got, want)
		}
	}
	for _, route := range []string{"/", "/lines", "/metrics", "/energy.csv"} {
		expect(route, "sesame", 200)
		expect(route, "", 401)
	}
	expect("/healthz", "", 200)

	client = writeServerCertificate(t, cert)
	expect("/", "sesame", 200)
	must(t, os.WriteFile(cert, nil, 0o600)) // halfway through the next renewal
	expect("/", "sesame", 200)
	if strings.Contains(log.String(), "sesame") {
		t.Errorf("the log has the password: %s", &log)
	}
}

func TestMistakesInThePagesFlags(t *testing.T) {
	t.Setenv(httpPasswordVariable, "")
	for want, args := range map[string][]string{
		"both -http-cert and -http-key":              {"-http-key", "key.pem"},
		"-http-cert and -http-key: ":                 {"-http-cert", "go.mod", "-http-key", "go.mod"},
		"-http-password-file: the password is empty": {"-http-password-file", servertest.WriteFile(t, "password", "\n")},
		"use one name":                               {"-http-host", "https://meters.example"},
		"PASSWORD: the password is empty":            nil,
	} {
		if _, err := parseOptions(args, io.Discard); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %s", args, err, want)
		}
	}
}

// elsewhere is a listener that passes for one on every interface.
type elsewhere struct{ net.Listener }

func (elsewhere) Addr() net.Addr { return &net.TCPAddr{IP: net.IPv4zero} }

func TestOffLoopbackNeedsNoPasswordAndTakesAnyName(t *testing.T) {
	o, err := parseOptions(nil, io.Discard)
	must(t, err)
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	defer listener.Close()
	var log output
	c := &collector{options: o, log: slog.New(slog.NewTextHandler(&log, nil)), listener: elsewhere{listener}}
	ctx, stop := context.WithCancel(t.Context())
	done := make(chan error)
	go func() { done <- c.run(ctx, nil) }()
	for _, route := range []string{"/", "/metrics"} {
		r, err := http.NewRequestWithContext(ctx, http.MethodGet, "http://"+listener.Addr().String()+route, nil)
		must(t, err)
		if r.Host = "meters.example"; statusOf(t, http.DefaultClient, r) != http.StatusOK {
			t.Errorf("%s is refused", route)
		}
	}
	stop()
	if must(t, <-done); !strings.Contains(log.String(), "anyone who reaches the port") {
		t.Errorf("the log has no warning: %s", &log)
	}
}
