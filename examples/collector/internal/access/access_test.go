package access

import (
	"cmp"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/gridpoll/gridpoll/examples/collector/internal/servertest"
)

var secret = http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, "the fleet") })

func TestHost(t *testing.T) {
	handler := RequireHost(secret, []string{"Meters.example:443"})
	for host, allowed := range map[string]bool{
		"127.0.0.1:9464": true, "127.0.0.2": true, "[::1]:9464": true, "[::1]": true, "LocalHost.:80": true, "meters.example": true,
		"": false, "other.example:9464": false, "localhost.example": false, "127.0.0.1.example": false, "192.0.2.1": false,
	} {
		for path, open := range map[string]bool{"/": false, "/energy.csv": false, "/metrics/../": false, "/metrics": true, "/healthz": true} {
			r, w := httptest.NewRequestWithContext(t.Context(), http.MethodGet, path, nil), httptest.NewRecorder()
			r.Host = host
			if handler.ServeHTTP(w, r); (w.Code == http.StatusOK) != (allowed || open) {
				t.Errorf("%s at %q: status %d", path, host, w.Code)
			}
		}
	}
}

func TestPassword(t *testing.T) {
	for _, tc := range []struct {
		path, password string
		code           int
		shown          bool
	}{
		{"/", "sé:same", 200, true}, {"/healthz", "sé:same", 200, true}, {"/healthz", "", 200, false},
		{"/", "", 401, false}, {"/metrics", "sé", 401, false}, {"/healthz/../metrics", "", 401, false},
	} {
		r, w := httptest.NewRequestWithContext(t.Context(), http.MethodGet, tc.path, nil), httptest.NewRecorder()
		if tc.password != "" {
			r.SetBasicAuth("anyone", tc.password)
		}
		if RequirePassword(secret, "sé:same").ServeHTTP(w, r); w.Code != tc.code || (w.Body.String() == "the fleet") != tc.shown {
			t.Errorf("%+v: status %d with %q", tc, w.Code, w.Body)
		}
	}
}

func TestPasswordFile(t *testing.T) {
	for text, problem := range map[string]string{
		"open sesame": "", "open sesame\n": "", "\ufeffopen sesame\r\n\r\n": "",
		"": "empty", " \n": "empty", "a\nb": "one line", "\xff\xfea\x00": "UTF-8", strings.Repeat("x", 5000): "longer",
	} {
		got, err := ReadPassword(servertest.WriteFile(t, "password", text))
		if err != nil {
			got = err.Error()
		}
		if (err == nil) != (problem == "") || err == nil && got != "open sesame" || !strings.Contains(got, cmp.Or(problem, "sesame")) {
			t.Errorf("%.20q gives %q", text, got)
		}
	}
}
