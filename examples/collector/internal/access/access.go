// Package access decides who gets an answer from the collector's HTTP server.
package access

import (
	"crypto/sha256"
	"crypto/subtle"
	"fmt"
	"net"
	"net/http"
	"net/netip"
	"slices"
	"strings"
)

// RequirePassword asks for a password by basic authentication, with any user
// name. A probe of /healthz that has none learns the status code, and no more.
func RequirePassword(next http.Handler, password string) http.Handler {
	want := sha256.Sum256([]byte(password))
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_, given, _ := r.BasicAuth()
		switch got := sha256.Sum256([]byte(given)); {
		case subtle.ConstantTimeCompare(got[:], want[:]) == 1:
			next.ServeHTTP(w, r)
		case r.URL.Path == "/healthz":
			next.ServeHTTP(withoutBody{w}, r)
		default:
			w.Header().Set("WWW-Authenticate", `Basic realm="gridpoll", charset="UTF-8"`)
			http.Error(w, "this needs the collector's password, with any user name", http.StatusUnauthorized)
		}
	})
}

type withoutBody struct{ http.ResponseWriter }

func (withoutBody) Write(data []byte) (int, error) { return len(data), nil }

// RequireHost refuses a request that is addressed to neither loopback nor one of
// the names. Otherwise any web site could point its own name at 127.0.0.1, and
// read the fleet through a visitor's browser. Scrapers and probes come through
// tunnels under any name, so /metrics and /healthz are left open.
func RequireHost(next http.Handler, names []string) http.Handler {
	allowed := []string{"localhost"}
	for _, name := range names {
		allowed = append(allowed, hostOf(name))
	}
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		host := hostOf(r.Host)
		ip, _ := netip.ParseAddr(host) // a name gives the zero address
		if ip.IsLoopback() || slices.Contains(allowed, host) || r.URL.Path == "/metrics" || r.URL.Path == "/healthz" {
			next.ServeHTTP(w, r)
			return
		}
		http.Error(w, fmt.Sprintf("the host name %.255q is not allowed: use localhost, or start the collector with -http-host", host), http.StatusForbidden)
	})
}

// hostOf returns a host in one spelling, without its port.
func hostOf(hostPort string) string {
	host, _, err := net.SplitHostPort(hostPort)
	if err != nil {
		host = strings.Trim(hostPort, "[]")
	}
	return strings.TrimSuffix(strings.ToLower(host), ".")
}
