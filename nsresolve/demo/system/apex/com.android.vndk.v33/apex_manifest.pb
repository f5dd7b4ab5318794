
com.android.vndk.v33